"""The simulated uplink, on subcarrier symbols."""

from ...sim.channel import ChannelModel
from .simulated_channel import SimulatedChannel


class uplink_channel(SimulatedChannel):
    """Carry frames of (symbol, subcarrier, user) to (symbol, subcarrier, antenna), in unit noise.

    Args:
        snr_db: the SNR at each antenna of one user who sends unit power.
        noise_seed: blocks that share a model and this number add the same noise.
    """

    def __init__(self, model: ChannelModel, snr_db: float = 0.0, noise_seed: int = 0) -> None:
        super().__init__(model, False, snr_db, noise_seed)
