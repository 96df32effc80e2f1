"""The simulated downlink, on subcarrier symbols."""

from ...sim.channel import ChannelModel
from .simulated_channel import SimulatedChannel


class downlink_channel(SimulatedChannel):
    """Carry frames of (symbol, subcarrier, antenna) to (symbol, subcarrier, user), in unit noise.

    Args:
        snr_db: each user's SNR when unit power is sent without beamforming.
        noise_seed: blocks that share a model and this number add the same noise.
    """

    def __init__(self, model: ChannelModel, snr_db: float = 20.0, noise_seed: int = 0) -> None:
        super().__init__(model, True, snr_db, noise_seed)
