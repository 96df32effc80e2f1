"""The text of a Touchstone file. Each error's message follows the file's name."""

import re

import numpy as np

from ...core import checks
from ...core.checks import Array

_HERTZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "thz": 1e12}
_KEYWORD = re.compile(r"\[([^\]]*)\](.*)")
_KEYWORDS = (
    "version",
    "number of ports",
    "two port data order",
    "number of frequencies",
    "number of noise frequencies",
    "reference",
    "matrix format",
    "mixed mode order",
)
_NOISE_VALUES = 5  # on each line of a two-port's noise data


class Network:
    """What a file says, not yet converted. `named_ports` is the N of its ending, .sNp.

    Attributes:
        parameter: "s", "y", "z", "h" or "g".
        normalised: whether they are in units of the references, as in version 1.
        references: each port's impedance.
        modes: the words of [Mixed-Mode Order], if any.
    """

    def __init__(self, text: str, named_ports: str | None) -> None:
        self._keywords: dict[str, list[str]] = {}
        self._options: list[str] | None = None
        self._lines: list[tuple[int, list[str]]] = []
        self._sort_lines(text)

        self.normalised = not self._word("version", "1").startswith("2")
        ports = self._word("number of ports", named_ports or "")
        if not ports:
            raise ValueError("is not a Touchstone file: its name must end in .sNp, for N ports")
        if not (ports.isdecimal() and 1 <= float(ports) <= checks.MAX_ANTENNAS):
            raise ValueError(f"must have from 1 to {checks.MAX_ANTENNAS} ports, not {ports[:30]}")
        self.ports = int(float(ports))
        self.modes = self._keywords.get("mixed mode order", [])
        self._read_options()
        self._entries = self._entry_order()
        self._records = self._read_records()
        self.frequencies = self._records[:, 0] * self._hertz

    def matrix(self, point: int) -> Array:
        """Return the parameters at one of `frequencies`."""
        first, second = self._records[point, 1:].reshape(-1, 2).T
        if self._format == "ri":
            values = first + 1j * second
        else:
            size = 10 ** (first / 20) if self._format == "db" else first
            values = size * np.exp(1j * np.radians(second))
        matrix = np.zeros((self.ports, self.ports), complex)
        matrix.T[self._entries] = values  # the other half, where only a triangle is given
        matrix[self._entries] = values
        return matrix

    def _sort_lines(self, text: str) -> None:
        """Tell options, keywords with their arguments, and network data apart."""
        section = "network data"
        for number, whole in enumerate(text.split("\n"), 1):
            line = whole.partition("!")[0].strip().lower()
            keyword = _KEYWORD.match(line)
            name = " ".join(re.split(r"[\s_-]+", keyword[1].strip())) if keyword else ""
            if section == "begin information" and name != "end information":
                continue
            if name == "end":
                break
            if keyword:
                section, line = name, keyword[2]
                self._begin(section, number)
            if line.startswith("#"):
                if self._options is None:  # later option lines do not count
                    self._options = line[1:].split()
                continue
            words = line.split()
            if section in self._keywords and self._wants_more(section):
                self._keywords[section] += words
            elif words and section != "noise data":
                self._lines.append((number, words))

    def _begin(self, section: str, line: int) -> None:
        if section in _KEYWORDS:
            self._keywords[section] = []
        elif section not in ("network data", "noise data", "begin information", "end information"):
            raise ValueError(f"has [{section}] on line {line}, which is no Touchstone keyword")

    def _wants_more(self, keyword: str) -> bool:
        """Arguments may run on over several lines, and some files lack [Network Data]."""
        one_a_port = keyword in ("reference", "mixed mode order")
        ports = self._word("number of ports", "")
        if one_a_port and not ports.isdecimal():
            return True
        return len(self._keywords[keyword]) < (float(ports) if one_a_port else 1)

    def _word(self, keyword: str, default: str) -> str:
        return (self._keywords.get(keyword) or [default])[0]

    def _read_options(self) -> None:
        """The option line's words may come in any order, and each has a default."""
        self._hertz, self.parameter, self._format = _HERTZ["ghz"], "s", "ma"
        ohms: list[complex] = []
        after_r = False
        for word in self._options or []:
            if word in _HERTZ:
                self._hertz = _HERTZ[word]
            elif word in ("s", "y", "z", "h", "g"):
                self.parameter = word
            elif word in ("db", "ma", "ri"):
                self._format = word
            elif word == "r":
                after_r = True
            elif after_r and re.fullmatch(r"\(?[\d.]+[-+][\d.]+j\)?", word):  # as scikit-rf writes
                ohms.append(complex(word))
            elif after_r:
                ohms += _numbers([word], "in its option line")
            else:
                raise ValueError(f"has {word!r} in its option line; write as in # GHz S MA R 50")
        if "reference" in self._keywords:
            ohms = [*_numbers(self._keywords["reference"], "in [Reference]")]
        elif len(ohms) < 2:
            ohms = (ohms or [50.0]) * self.ports
        if len(ohms) != self.ports or not all(0 < each.real < np.inf for each in ohms):
            raise ValueError(f"must give a resistance above 0 for each of its {self.ports} ports")
        self.references = np.array(ohms)
        if self.parameter in "hg" and self.ports != 2:
            raise ValueError("has H or G parameters, which only two ports have; export S")

    def _entry_order(self) -> tuple[Array, Array]:
        """Return the row and the column of each value of a frequency."""
        rows, columns = np.divmod(np.arange(self.ports**2), self.ports)
        part = self._word("matrix format", "full")
        order = self._word("two port data order", "21_12")
        if part not in ("full", "lower", "upper") or order not in ("12_21", "21_12"):
            raise ValueError(
                "must have Full, Lower or Upper as [Matrix Format], "
                "and 12_21 or 21_12 as [Two-Port Data Order]"
            )
        if part != "full":
            given = rows >= columns if part == "lower" else rows <= columns
            return rows[given], columns[given]
        return (columns, rows) if self.ports == 2 and order == "21_12" else (rows, columns)

    def _read_records(self) -> Array:
        """Return one row for each frequency: itself, and two numbers for each entry."""
        length = 1 + 2 * len(self._entries[0])
        if not self._lines:
            raise ValueError("is truncated, or holds no network data; export it again")
        short = f"is truncated, or does not hold {self.ports}-port data"
        values: list[float] = []
        for number, words in self._lines:
            row = _numbers(words, f"on line {number}")
            place = len(values) % length
            # In version 1, a two-port's noise data begin where the frequency falls back.
            may_be_noise = self.normalised and self.ports == 2 and len(row) == _NOISE_VALUES
            if may_be_noise and values and not place and row[0] <= values[-length]:
                break
            # Each frequency begins a line, and version 1 keeps a value's two numbers together.
            if place + len(row) > length or (self.normalised and (place + len(row)) % 2 == 0):
                raise ValueError(f"{short}: line {number} has {len(row)} numbers; export it again")
            values += row
        if len(values) % length:
            raise ValueError(
                f"{short}: its last frequency has {len(values) % length} of {length} numbers; "
                "export it again"
            )
        count = len(values) // length
        declared = self._word("number of frequencies", str(count))
        if declared.lstrip("0") != str(count):
            raise ValueError(
                f"is truncated or edited: it holds {count} frequencies, and declares "
                f"{declared[:30]}; export it again, or correct [Number of Frequencies]"
            )
        records = np.reshape(values, (count, length))
        if not np.all(np.isfinite(records[:, 0]) & (records[:, 0] >= 0)):
            raise ValueError(f"{short}: a frequency is negative or not finite; export it again")
        return records


def _numbers(words: list[str], where: str) -> list[float]:
    try:
        return list(map(float, words))
    except ValueError:
        return [number for word in words for number in _unusual_numbers(word, where)]


def _unusual_numbers(word: str, where: str) -> list[float]:
    """Instruments write decimal commas, or commas between numbers, and Fortran writes 1d-3."""
    decimal_comma = re.fullmatch(r"[^.,]*\d,\d[^.,]*", word)
    parts = [word.replace(",", ".")] if decimal_comma else word.split(",")
    try:
        return [float(part.replace("d", "e")) for part in parts if part]
    except ValueError:
        raise ValueError(f"has {word[:30]!r} {where}, which is not a number; correct it") from None
