"""What the simulated downlink and uplink have in common."""

from ...core import checks
from ...core.waveform import beacon
from ...sim.channel import ChannelModel
from ..framework.frames import Frame, FrameBlock, symbols_of


class SimulatedChannel(FrameBlock):
    """A stream cannot loop, so each direction is a block, and they share one seeded model."""

    def __init__(self, model: ChannelModel, downlink: bool, snr_db: float, noise_seed: int) -> None:
        checks.instance("model", model, ChannelModel)
        link = model.link
        senders, receivers = (
            (link.antennas, link.users) if downlink else (link.users, link.antennas)
        )
        frame_len = link.data_symbols * len(link.subcarriers) * receivers
        super().__init__(link, [symbols_of(link, senders)], frame_len=frame_len)
        self._model, self._downlink = model, downlink
        self._noise_seed = checks.integer("noise_seed", noise_seed, 0)
        self.set_snr_db(snr_db)

    def set_snr_db(self, snr_db: float) -> None:
        self._snr_db = checks.number("snr_db", snr_db, -100, 100)

    def _process(self, *frames: Frame) -> None:
        (frame,) = frames
        sent = (frame.number, frame.data, self._snr_db, self._noise_seed)
        if self._downlink:
            heard = self._model.send_down(*sent, data=not beacon.opens(frame.data))
        else:
            heard = self._model.send_up(*sent)
        self._emit_frame(heard, frame.number, frame.tags)
