"""Slips in users' measurements: found before the fit, and then mended or named.

Soundings and channel pairs enter by `captures`. Each is a `reading`, whose two directions have some
`agreement`. Its `numbering` is checked, and its `diagnosis` tries other `conventions`, `cables`,
`echo_rows`, `senders` and `chains`. What none of those explains is a `mismatch`. `pruning` finds
the chains and `subcarriers` that the paper's method must not see; the joint fit finds its own.

Antenna-to-antenna measurements enter by `paths`. Their `triangles` show any `path_faults`.
"""

from .captures import Screened, screen
from .paths import ScreenedPaths, screen_paths
from .pruning import prune

__all__ = ["Screened", "ScreenedPaths", "prune", "screen", "screen_paths"]
