"""Making and saving figures."""

from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from ..core import checks
from ..core.archive import PathLike, atomic_write


def new_figure(rows: int, columns: int, width: float, height: float) -> tuple[Any, list[Any]]:
    """Return a figure and its panels, each of `width` by `height` inches."""
    figure = Figure((columns * width, rows * height + 0.5), constrained_layout=True)
    return figure, list(figure.subplots(rows, columns, squeeze=False).flat)


def picture_format(path: PathLike) -> str:
    return checks.choice(
        f"the ending of {path}", Path(path).suffix.lower(), (".png", ".pdf", ".svg")
    )[1:]


def save_figure(figure: Any, path: PathLike) -> None:
    with atomic_write(path) as file:
        figure.savefig(file, format=picture_format(path), dpi=100)
