"""A whole user, between a radio's source and sink."""

from gnuradio import gr

from ...core.waveform.link import Link
from ..method.ue_echo import ue_echo
from .beacon_receiver import beacon_receiver
from .equalizer import equalizer
from .ofdm_demodulator import ofdm_demodulator
from .ofdm_modulator import ofdm_modulator
from .payload_decoder import payload_decoder
from .station import Station


class user_equipment(Station):
    """Follow the base station's beacon, answer with pilots and echoes, and receive bytes.

    Input: the radio's stream.
    Outputs: timed bursts with the length tag `packet_len`; the payload bytes; and, if it is
        connected, the equalised data symbols.
    Message in: `async_msgs` from the radio sink. Message out: `status`.

    Args:
        user: this user's number, from 0.
        max_offset: the largest frequency offset to search, in Hz.
        timing_advance: samples by which to answer early, for the radios' and the path's delay.
    """

    def __init__(
        self, link: Link, user: int = 0, max_offset: float = 5000.0, timing_advance: int = 0
    ) -> None:
        receiver = beacon_receiver(link, max_offset, timing_advance)
        control, payload = ofdm_demodulator(link, 1), ofdm_demodulator(link, 1)
        echo, modulator = ue_echo(link, user), ofdm_modulator(link, 1)
        symbols, decoder = equalizer(link, user), payload_decoder(link, user)
        super().__init__(
            receiver,
            modulator,
            gr.io_signature(1, 1, gr.sizeof_gr_complex),
            gr.io_signature.makev(
                3, 3, [gr.sizeof_gr_complex, gr.sizeof_char, gr.sizeof_gr_complex]
            ),
        )
        self._join(receiver, control)
        self._join(control, echo)
        self._join(echo, modulator)
        self._join(receiver, payload, output=1)
        self._join(payload, symbols)
        self._join(symbols, decoder)
        self.connect(decoder, (self, 1))
        self.connect(symbols, (self, 2))
