"""What the users receive, side by side for several precoders."""

from ..core.archive import PathLike
from ..core.checks import Array
from .canvas import new_figure, save_figure

_POINTS = 6000


def plot_constellations(
    path: PathLike, symbols: dict[str, Array], sinr_db: dict[str, float]
) -> None:
    figure, panels = new_figure(1, len(symbols), 3.3, 3.0)
    for axes, (case, values) in zip(panels, symbols.items(), strict=True):
        # A step that shares no factor with the number of users visits them all.
        step = max(values.size // _POINTS // values.shape[-1], 0) * values.shape[-1] + 1
        shown = values.ravel()[::step]
        axes.plot(shown.real, shown.imag, ".", color="#0072B2", markersize=2, alpha=0.35)
        axes.set(
            xlim=(-1.7, 1.7), ylim=(-1.7, 1.7), aspect=1, xlabel="In phase", ylabel="Quadrature"
        )
        axes.set(xticks=[-1, 0, 1], yticks=[-1, 0, 1])
        axes.set_title(f"{case.capitalize()}: SINR {sinr_db[case]:.1f} dB", fontsize=11)
        axes.grid(alpha=0.3)
    save_figure(figure, path)
