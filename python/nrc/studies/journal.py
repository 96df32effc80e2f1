"""Finished trials on disk, so that an interrupted study resumes."""

import contextlib
import hashlib
import json
from collections.abc import Sequence
from pathlib import Path

from .. import __version__
from .catalog import Point
from .trial import Scores

VERSION = 1


class Journal:
    """One line for each trial. The file's name depends on all that the results depend on."""

    def __init__(self, folder: Path, study: str, points: Sequence[Point]) -> None:
        spec = [VERSION, __version__, *((p.case.fingerprint(), p.methods) for p in points)]
        self.path = (
            folder / f".{study}-{hashlib.sha256(repr(spec).encode()).hexdigest()[:16]}.journal"
        )
        self.scores: dict[tuple[int, int], Scores] = {}  # by point and seed
        if self.path.exists():
            for line in self.path.read_text(errors="replace").splitlines():
                with contextlib.suppress(ValueError, TypeError):  # a line that a kill cut short
                    point, seed, scores = json.loads(line)
                    self.scores[point, seed] = scores

    def add(self, point: int, seed: int, scores: Scores) -> None:
        self.scores[point, seed] = scores
        with open(self.path, "a") as file:
            file.write("\n" + json.dumps([point, seed, scores]))
