"""Over-the-air reciprocity calibration for TDD antenna arrays."""

from importlib import import_module as _import_module
from typing import Any as _Any

__version__ = "1.0.0"

# Names load on first use, so that `gr_nrc doctor` runs where GNU Radio is broken, and a study's
# workers need no GNU Radio at all.
_BLOCKS = (
    "base_station",
    "downlink_channel",
    "estimator",
    "link_monitor",
    "ofdm_demodulator",
    "ofdm_modulator",
    "pilot_transmitter",
    "precoder",
    "ue_echo",
    "uplink_channel",
    "user_equipment",
    "virtual_radio_sink",
    "virtual_radio_source",
)
_HOMES = {name: f"blocks.{name}" for name in _BLOCKS} | {
    "AntennaArray": "core.antennas",
    "Calibration": "core.calibration",
    "ChannelModel": "sim.channel",
    "Hardware": "sim.hardware",
    "Link": "core.link",
    "Sounding": "core.sounding",
    "SoundingError": "core.sounding",
    "VirtualRadio": "blocks.virtual_radio",
    "argos": "core.rivals",
    "calibration_error_db": "core.metrics",
    "compare_on_radios": "flowgraphs.radio_link",
    "compare_on_symbols": "flowgraphs.symbol_link",
    "estimate": "core.estimate",
    "find_bursts": "core.detection",
    "from_pmt": "blocks.messages",
    "load_array": "files.arrays",
    "neighbour_ls": "core.rivals",
    "precoding_matrix": "core.precoding",
    "run": "blocks.runtime",
    "to_pmt": "blocks.messages",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> _Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = getattr(_import_module(f".{_HOMES[name]}", __name__), name)
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
