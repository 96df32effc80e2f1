"""Lists of antennas, users and subcarriers, as messages name them."""

from collections.abc import Iterable
from itertools import groupby


def spell_numbers(numbers: Iterable[int]) -> str:
    """Return, for instance, "-32 to -27, 0, 5, 6"."""
    parts = []
    for _, places in groupby(enumerate(sorted(numbers)), lambda place: place[1] - place[0]):
        run = [str(number) for _, number in places]
        parts += [f"{run[0]} to {run[-1]}"] if len(run) > 3 else run
    return ", ".join(parts)


def name_numbers(noun: str, numbers: Iterable[int]) -> str:
    """Return, for instance, "antenna 3" or "antennas 3, 5"."""
    numbers = list(numbers)
    return f"{noun}{'s' * (len(numbers) > 1)} {spell_numbers(numbers)}"
