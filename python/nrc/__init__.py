"""Over-the-air reciprocity calibration for TDD antenna arrays."""

from importlib import import_module as _import_module
from typing import Any as _Any

__version__ = "1.1.0"

# Names load on first use, so that `gr_nrc doctor` runs where GNU Radio is broken, and a study's
# workers need no GNU Radio at all.
_HOMES = {
    "AntennaArray": "core.antennas",
    "Calibration": "core.calibration.result",
    "ChannelModel": "sim.channel",
    "ChannelPair": "core.calibration.sounding",
    "Hardware": "sim.hardware",
    "Impairments": "sim.impairments",
    "Link": "core.waveform.link",
    "Sounding": "core.calibration.sounding",
    "SoundingError": "core.calibration.sounding",
    "VirtualRadio": "blocks.simulation.virtual_radio",
    "argos": "core.calibration.rivals",
    "base_station": "blocks.radio.base_station",
    "calibration_display": "blocks.display.calibration_display",
    "calibration_error_db": "core.calibration.metrics",
    "check_calibration": "core.calibration.check",
    "compare_on_radios": "flowgraphs.radio_link",
    "compare_on_symbols": "flowgraphs.symbol_link",
    "downlink_channel": "blocks.simulation.downlink_channel",
    "downlink_receiver": "blocks.radio.downlink_receiver",
    "downlink_transmitter": "blocks.radio.downlink_transmitter",
    "estimate": "core.calibration.estimate",
    "estimator": "blocks.method.estimator",
    "find_bursts": "core.waveform.detection",
    "from_pmt": "blocks.framework.messages",
    "link_monitor": "blocks.display.link_monitor",
    "load_array": "files.arrays",
    "neighbour_ls": "core.calibration.rivals",
    "ofdm_demodulator": "blocks.radio.ofdm_demodulator",
    "ofdm_modulator": "blocks.radio.ofdm_modulator",
    "pilot_transmitter": "blocks.method.pilot_transmitter",
    "precoder": "blocks.method.precoder",
    "precoding_matrix": "core.calibration.precoding",
    "run": "blocks.framework.runtime",
    "status_printer": "blocks.display.status_printer",
    "to_pmt": "blocks.framework.messages",
    "ue_echo": "blocks.method.ue_echo",
    "uplink_channel": "blocks.simulation.uplink_channel",
    "uplink_receiver": "blocks.radio.uplink_receiver",
    "uplink_transmitter": "blocks.radio.uplink_transmitter",
    "user_display": "blocks.display.user_display",
    "user_equipment": "blocks.radio.user_equipment",
    "virtual_radio_sink": "blocks.simulation.virtual_radio_sink",
    "virtual_radio_source": "blocks.simulation.virtual_radio_source",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> _Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = getattr(_import_module(f".{_HOMES[name]}", __name__), name)
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
