"""Running studies from start to files."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from ..core import checks
from .case import OF_MOTION
from .catalog import STUDIES
from .figures import plot_study
from .journal import Journal
from .results import Row, summarise, write_csv
from .trial import Trial
from .workers import Runner


class Campaign:
    """Studies with their overrides, all checked before any trial runs."""

    def __init__(
        self, names: Sequence[str], overrides: dict[str, Any], trials: int, seed: int, folder: Path
    ) -> None:
        first = checks.integer("seed", seed, 0) * 2**32
        self._seeds = range(first, first + checks.integer("trials", trials, 1, 100_000))
        still = {name: value for name, value in overrides.items() if name not in OF_MOTION}
        if len(still) < len(overrides) and "mobility" not in names:
            raise ValueError(f"{' and '.join(OF_MOTION)} are for the mobility study; run that")
        self._points = {
            name: STUDIES[name].points(overrides if name == "mobility" else still) for name in names
        }
        for points in self._points.values():
            for point in points:
                point.case.model(first)
        folder.mkdir(parents=True, exist_ok=True)
        self._folder = folder
        self._journals = {name: Journal(folder, name, self._points[name]) for name in names}
        self.total = sum(map(len, self._points.values())) * trials
        self.resumed = self.total - sum(len(self._missing(name)) for name in names)

    def run(self, runner: Runner, on_trial: Callable[[str], object]) -> dict[str, list[Row]]:
        """Write NAME.csv and NAME.png for each study, and return their rows."""
        results = {}
        for name, points in self._points.items():
            study, journal, missing = STUDIES[name], self._journals[name], self._missing(name)
            trials = [
                Trial(points[i].case, points[i].methods, seed, study.precodes)
                for i, seed in missing
            ]
            for place, scores in runner(trials):
                journal.add(*missing[place], scores)
                on_trial(name)
            results[name] = rows = [
                row
                for i, point in enumerate(points)
                for row in summarise(point, [journal.scores[i, seed] for seed in self._seeds])
            ]
            write_csv(self._folder / f"{name}.csv", study.parameter, rows)
            plot_study(self._folder / f"{name}.png", study, points, rows)
        for journal in self._journals.values():
            # A journal with more trials than these belongs to a longer run, which may yet resume.
            if all(seed in self._seeds for _, seed in journal.scores):
                journal.path.unlink(missing_ok=True)
        return results

    def _missing(self, name: str) -> list[tuple[int, int]]:
        wanted = [(i, seed) for i in range(len(self._points[name])) for seed in self._seeds]
        return [key for key in wanted if key not in self._journals[name].scores]
