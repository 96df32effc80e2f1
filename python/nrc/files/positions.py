"""Antenna positions from CSV files, as spreadsheets and people write them."""

import csv
import re

import numpy as np
from scipy.constants import speed_of_light
from scipy.spatial.distance import cdist

from ..core import checks
from ..core.archive import PathLike
from ..core.checks import Array
from .text import read_text

METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001}
_STRAY = 2.5  # times the antennas' spacing
_UNIT_WORDS = {
    "wavelengths": r"wavelengths?|lambda|wl|λ",
    "m": r"m|met(?:re|er)s?",
    "cm": r"cm",
    "mm": r"mm",
}
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_SPOILT = re.compile(
    r"(?i)|[+-]?inf\w*|nan|n/?a|#.*|\D{0,8}\d+[.,]\d+"
    r"|(about|approx\.?|ca\.?|[~≈<>(])? ?[+-]?[\d.,]+ ?(mm|cm|m|λ|[-?*)])?"
)
_COMMENT = re.compile(r"%|#(?![A-Z/0]+[!?]|N/A)")  # but not a spreadsheet's #REF!
_AXIS = re.compile(r"(?<![a-z])([xyz])(?![a-z])|^([xyz])(?:pos|coord)|^pos([xyz])")
# What spreadsheets call a row of totals, in English, German, French, Spanish and Italian.
_SUMMARY = re.compile(
    r"(?i)((grand |sub-?)?total[es]?|totaux|sum(me|a|s)?|somm[ae]|gesamt\w*|ergebnis|[Σ∑]"
    r"|mean|average|avg|mittelwert|moyenne|median?|min(imum)?|max(imum)?|count|anzahl"
    r"|std(ev)?)[:.]?"
)


def read_positions(
    path: PathLike, frequency: float | None = None, units: str | None = None
) -> Array:
    """Return (N, 2) or (N, 3) positions in wavelengths, from one row for each antenna.

    `units` is "wavelengths", "m", "cm" or "mm". By default it is what the header says, and
    otherwise metres if a `frequency` in Hz is given and wavelengths if not.
    """
    header, rows = _table(path)
    columns = _columns(path, header, rows)
    points = np.array([[_number(path, line, cells, i) for i in columns] for line, cells in rows])
    labels = ["" if 0 in columns else cells[0] for _, cells in rows]
    _check_last_row(path, rows[-1][0], labels, points)
    stated = _stated_units(header[columns[0]]) if columns[0] < len(header) else None
    units = units or stated or ("wavelengths" if frequency is None else "m")
    if checks.choice("units", units, _UNIT_WORDS) != "wavelengths":
        if frequency is None:
            raise ValueError(
                f"{path} is in {units}; give the frequency to turn that into wavelengths"
            )
        points *= METRES[units] * checks.positive("frequency", frequency) / speed_of_light
    return np.pad(points, [(0, 0), (0, max(2 - len(columns), 0))])


def _table(path: PathLike) -> tuple[list[str], list[tuple[int, list[str]]]]:
    """Return the header's cells, and each data row with its line number."""
    lines = [(i, line.strip(" ")) for i, line in enumerate(read_text(path, 2**22).split("\n"), 1)]
    lines = [(i, line) for i, line in lines if line.strip(',;|\t"` ')]
    body = [line for _, line in lines if not _COMMENT.match(line)]
    delimiter = _delimiter(body[len(body) // 2 :])
    header: list[str] = []
    rows: list[tuple[int, list[str]]] = []
    for number, line in lines:
        comment = _COMMENT.match(line)
        try:
            cells = _split(line.lstrip("#% ") if comment else line, delimiter)
        except csv.Error as error:
            raise ValueError(f"{path}, line {number}, is not CSV: {error}") from None
        if rows and any(map(_SUMMARY.fullmatch, cells[:1])):
            continue
        if not comment and (rows or _is_data(cells, bool(header))):
            rows.append((number, cells))
        elif not rows and not (_axes(header) and not _axes(cells)):
            header = cells
    if not rows:
        raise ValueError(f"{path} holds no positions; give one row of x, y for each antenna")
    checks.integer(f"the number of antennas in {path}", len(rows), 1, checks.MAX_ANTENNAS)
    return header, rows


def _is_data(cells: list[str], after_header: bool) -> bool:
    """Tell the first row from a title. A spoilt number must not make it pass for one."""
    numbers = sum(map(_is_number, cells))
    spoilt = sum(bool(_SPOILT.fullmatch(cell)) for cell in cells if not _is_number(cell))
    return numbers > 0 and 2 * (numbers + spoilt) >= len(cells) + (not after_header)


def _is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell.replace(",", ".")))


def _delimiter(lines: list[str]) -> str:
    for mark in ";\t|":
        if any(mark in line for line in lines):
            return mark
    # Spaces between numbers leave commas free to be decimal ones.
    spaced = any(re.search(r"\d +[-+.\d]", line) for line in lines)
    return "," if not spaced and any("," in line for line in lines) else " "


def _split(line: str, delimiter: str) -> list[str]:
    cells = [
        cell.strip(" '")
        for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    ]
    while cells and not cells[-1]:
        cells.pop()
    if delimiter == " ":  # "x (m)" is one name
        cells = re.sub(r"\0(?=[(\[])", " ", "\0".join(cells)).split("\0")
    return cells


def _axes(header: list[str]) -> dict[str, int]:
    named = [(_AXIS.search(cell.lower()), i) for i, cell in enumerate(header)]
    return {"".join(match.groups("")): i for match, i in reversed(named) if match}


def _columns(path: PathLike, header: list[str], rows: list[tuple[int, list[str]]]) -> list[int]:
    """Choose the coordinates: by the header's names, or else all but a leading count or label."""
    axes = _axes(header)
    if len(axes) > 1 or (axes and len(header) == len(rows[0][1])):
        return [axes[axis] for axis in sorted(axes)]
    width = len(rows[0][1])
    for line, cells in rows:
        if len(cells) != width:
            raise ValueError(
                f"{path}, line {line}, has {len(cells)} values where the first row has {width}; "
                "complete it, and use semicolons if the commas are decimal"
            )
    first = [cells[0] for _, cells in rows]
    counting = any(first == [str(i + start) for i in range(len(rows))] for start in (0, 1))
    labels = not any(map(_is_number, first))
    if counting and width == 3 and len(rows) > 1 and len({cells[1] for _, cells in rows}) > 1:
        raise ValueError(
            f"{path}: the first column could be x or a number; add a header such as n,x,y"
        )
    columns = list(range(int(labels or (counting and width == 4)), width))
    if not 1 <= len(columns) <= 3:
        raise ValueError(f"{path} has {width} columns; name the coordinates x, y and z in a header")
    return columns


def _check_last_row(path: PathLike, line: int, labels: list[str], points: Array) -> None:
    """Refuse a row of totals that no known word marks: it sums the others, and is unlike them."""
    others, last = points[:-1], points[-1]
    numbers = [re.findall(r"\d+", label) for label in labels]
    if len(others) < 2 or numbers[-1] in ([str(len(others))], [str(len(points))]):
        return
    apart = cdist(points, others)
    np.fill_diagonal(apart, np.inf)
    nearest = apart.min(axis=1)
    odd_label = all(numbers[:-1]) and not numbers[-1]
    stray = nearest[-1] > _STRAY * nearest[:-1].max()
    is_sum, is_mean = (np.allclose(f(others, axis=0), last, 1e-3) for f in (np.sum, np.mean))
    if (is_sum and (stray or odd_label)) or (is_mean and odd_label):
        raise ValueError(
            f"{path}, line {line}, is the {'total' if is_sum else 'mean'} of the rows above; "
            "delete it, or if it is an antenna, number every row in a first column"
        )


def _number(path: PathLike, line: int, cells: list[str], column: int) -> float:
    cell = cells[column] if column < len(cells) else ""
    if not _is_number(cell) or np.isinf(float(cell.replace(",", "."))):
        raise ValueError(
            f"{path}, line {line}, column {column + 1}: {cell!r} is not a number; correct it"
        )
    return float(cell.replace(",", "."))


def _stated_units(name: str) -> str | None:
    for units, words in _UNIT_WORDS.items():
        if re.search(rf"(?<![a-z])({words})(?![a-z])", name.lower()):
            return units
    return None
