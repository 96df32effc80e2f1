"""How old an uplink is when the data that it steers are sent."""

from ..waveform.link import Link


def data_times(link: Link) -> tuple[float, float]:
    """Return the seconds from the users' pilots to the start and end of the data they steer."""
    first = link.estimate_age * link.frame_len + link.beacon_symbols * link.symbol_len
    start = (first - link.pilots_middle) / link.samp_rate
    return start, start + link.payload_symbols * link.symbol_len / link.samp_rate
