"""Over-the-air reciprocity calibration for TDD antenna arrays."""

from .blocks.base_station import base_station
from .blocks.beacon_receiver import beacon_receiver
from .blocks.downlink_channel import downlink_channel
from .blocks.equalizer import equalizer
from .blocks.estimator import estimator
from .blocks.link_monitor import link_monitor
from .blocks.messages import from_pmt, to_pmt
from .blocks.ofdm_demodulator import ofdm_demodulator
from .blocks.ofdm_modulator import ofdm_modulator
from .blocks.payload_decoder import payload_decoder
from .blocks.payload_encoder import payload_encoder
from .blocks.pilot_transmitter import pilot_transmitter
from .blocks.precoder import precoder
from .blocks.runtime import run
from .blocks.sounding_recorder import sounding_recorder
from .blocks.ue_echo import ue_echo
from .blocks.uplink_channel import uplink_channel
from .blocks.uplink_receiver import uplink_receiver
from .blocks.user_equipment import user_equipment
from .blocks.virtual_radio import VirtualRadio
from .blocks.virtual_sink import virtual_sink
from .blocks.virtual_source import virtual_source
from .core.antennas import AntennaArray
from .core.calibration import Calibration
from .core.detection import find_bursts
from .core.estimate import estimate
from .core.link import Link
from .core.metrics import calibration_error_db
from .core.precoding import precoding_matrix
from .core.rivals import argos, neighbour_ls
from .core.sounding import Sounding, SoundingError
from .files.arrays import load_array
from .sim.channel import ChannelModel
from .sim.hardware import Hardware

__version__ = "1.0.0"

__all__ = [
    "AntennaArray",
    "Calibration",
    "ChannelModel",
    "Hardware",
    "Link",
    "Sounding",
    "SoundingError",
    "VirtualRadio",
    "argos",
    "base_station",
    "beacon_receiver",
    "calibration_error_db",
    "downlink_channel",
    "equalizer",
    "estimate",
    "estimator",
    "find_bursts",
    "from_pmt",
    "link_monitor",
    "load_array",
    "neighbour_ls",
    "ofdm_demodulator",
    "ofdm_modulator",
    "payload_decoder",
    "payload_encoder",
    "pilot_transmitter",
    "precoder",
    "precoding_matrix",
    "run",
    "sounding_recorder",
    "to_pmt",
    "ue_echo",
    "uplink_channel",
    "uplink_receiver",
    "user_equipment",
    "virtual_sink",
    "virtual_source",
]
