"""Text as people's programs save it."""

import codecs
import unicodedata

from ..core.archive import PathLike

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def read_text(path: PathLike, max_bytes: int) -> str:
    """Decode a file by its byte-order mark, with plain line ends, spaces, digits and signs."""
    with open(path, "rb") as file:
        data = file.read(max_bytes + 1)
    if len(data) > max_bytes:
        raise ValueError(f"{path} is beyond the limit of {max_bytes} bytes for such a file")
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and data[:2].count(0) == 1:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        # Numbers read the same in every legacy code page; only titles and comments differ.
        text = data.decode("latin-1")
    plain = {"\r": "\n", "\u2212": "-", "\ufeff": None, "\x1a": None}
    return unicodedata.normalize("NFKC", text).replace("\r\n", "\n").translate(str.maketrans(plain))
