"""The one codec between Python values and PMTs. Arrays keep their shapes."""

from fractions import Fraction
from typing import Any

import numpy as np
import pmt

from ...core import checks
from ...core.calibration.result import FORMAT, Calibration, from_fields, to_fields

# By dtype kind: the dtype on the wire, and the functions that make, know and read its vector.
_VECTORS = {
    "c": (complex, pmt.init_c64vector, pmt.is_c64vector, pmt.c64vector_elements),
    "f": (float, pmt.init_f64vector, pmt.is_f64vector, pmt.f64vector_elements),
    "i": (int, pmt.init_s32vector, pmt.is_s32vector, pmt.s32vector_elements),
}
_SCALARS: list[tuple[type, Any, Any, Any]] = [
    (type(None), lambda _: pmt.PMT_NIL, pmt.is_null, lambda _: None),
    (bool, pmt.from_bool, pmt.is_bool, pmt.to_bool),
    (int, pmt.from_long, pmt.is_integer, pmt.to_long),
    (int, pmt.from_uint64, pmt.is_uint64, pmt.to_uint64),
    (float, pmt.from_double, pmt.is_real, pmt.to_double),
    (complex, pmt.from_complex, pmt.is_complex, pmt.to_complex),
    (str, pmt.intern, pmt.is_symbol, pmt.symbol_to_string),
]
_SHAPE, _VALUES = "shape", "values"


def to_pmt(value: Any) -> Any:
    """Encode a Calibration, or numbers, strings, arrays, and lists and dicts of them."""
    if isinstance(value, pmt.pmt_base):
        return value
    if isinstance(value, np.generic) or (isinstance(value, np.ndarray) and value.ndim == 0):
        value = value.item()
    for kind, encode, _, _ in _SCALARS:
        if isinstance(value, kind):
            return encode(value)
    if isinstance(value, Calibration):
        value = to_fields(value)
    if isinstance(value, dict):
        message = pmt.make_dict()
        for key, item in value.items():
            message = pmt.dict_add(message, pmt.intern(key), to_pmt(item))
        return message
    if isinstance(value, list | tuple):
        vector = pmt.make_vector(len(value), pmt.PMT_NIL)
        for i, item in enumerate(value):
            pmt.vector_set(vector, i, to_pmt(item))
        return pmt.to_tuple(vector)
    if isinstance(value, np.ndarray) and value.dtype.kind in "biufc":
        dtype, make, _, _ = _VECTORS.get(value.dtype.kind, _VECTORS["i"])
        values = make(value.size, value.astype(dtype).ravel().tolist())
        return to_pmt({_SHAPE: value.shape, _VALUES: values})
    raise ValueError(f"value of type {type(value).__name__} has no PMT form")


def from_pmt(message: Any) -> Any:
    """Undo `to_pmt`. Anything malformed raises ValueError."""
    for _, _, matches, decode in _SCALARS:
        if matches(message):
            return decode(message)
    for dtype, _, matches, elements in _VECTORS.values():
        if matches(message):
            return np.array(elements(message), dtype)
    if pmt.is_tuple(message):
        return [from_pmt(pmt.tuple_ref(message, i)) for i in range(pmt.length(message))]
    fields = {}
    while not pmt.is_null(message):
        entry = pmt.car(message) if pmt.is_pair(message) else pmt.PMT_NIL
        if not pmt.is_pair(entry) or not pmt.is_symbol(pmt.car(entry)):
            raise ValueError("message is not one that gr-nrc sends; make it with nrc.to_pmt")
        fields[pmt.symbol_to_string(pmt.car(entry))] = from_pmt(pmt.cdr(entry))
        message = pmt.cdr(message)
    try:
        if fields.keys() == {_SHAPE, _VALUES}:
            return checks.numeric(_VALUES, fields[_VALUES]).reshape(fields[_SHAPE])
        if isinstance(fields.get("format"), str) and fields["format"] == FORMAT:
            return from_fields(fields, "message")
    except TypeError as error:
        raise ValueError(f"message is damaged: {error}") from None
    return fields


def time_to_pmt(time: Fraction) -> Any:
    """Encode seconds as gr-uhd does: a tuple of uint64 whole seconds and a double fraction."""
    seconds, fraction = divmod(max(time, Fraction(0)), 1)
    return split_time_to_pmt(seconds, float(fraction))


def split_time_to_pmt(seconds: int, fraction: float) -> Any:
    return pmt.make_tuple(pmt.from_uint64(seconds % 2**64), pmt.from_double(fraction))


def time_from_pmt(value: Any) -> Fraction | None:
    """Decode a time as gr-uhd would; None if it could not."""
    if value is None or not pmt.is_tuple(value) or pmt.length(value) < 2:
        return None
    seconds, fraction = pmt.tuple_ref(value, 0), pmt.tuple_ref(value, 1)
    whole = pmt.is_uint64(seconds) or (pmt.is_integer(seconds) and pmt.to_long(seconds) >= 0)
    part = number_from_pmt(fraction)
    return (
        pmt.to_uint64(seconds) + Fraction(part)
        if whole and part is not None and abs(part) < 1e9
        else None
    )


def number_from_pmt(value: Any) -> float | None:
    """Return a finite real number, or None if `value` is anything else."""
    if value is None or not (pmt.is_real(value) or pmt.is_integer(value)):
        return None
    number = pmt.to_double(value)
    return number if np.isfinite(number) else None
