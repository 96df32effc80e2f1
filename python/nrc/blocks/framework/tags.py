"""The names of stream tags. docs/blocks.md says what each one holds."""

from typing import Any, NamedTuple


class Tag(NamedTuple):
    key: str
    value: Any  # a PMT, as is the source
    source: Any


LENGTH = "packet_len"
FRAME = "frame"
SOUNDING = "sounding"
RESET = "reset"
CALIBRATION = "calibration"
HEARD = "heard"
CALIBRATED = "calibrated"
FREQUENCY_OFFSET = "frequency_offset"
RADIO = "radio"

# gr-uhd's
TX_TIME = "tx_time"
RX_TIME = "rx_time"
RX_RATE = "rx_rate"
RX_FREQ = "rx_freq"
