"""A user's instrument panel."""

from .listener import Display


class user_display(Display):
    """Show a user's SINR and throughput, now and over time, and its latest warning.

    Message in: `status`, from one user or from several.

    Args:
        name: a title.
        history: the seconds that the plots span.
    """

    def __init__(self, name: str = "", history: float = 60.0) -> None:
        super().__init__(name, history, ["status"], "user_panel.UserPanel", (440, 260))
