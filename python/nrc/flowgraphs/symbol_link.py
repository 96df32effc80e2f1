"""The whole method on subcarrier symbols."""

from typing import Any

import numpy as np
from gnuradio import analog, blocks, digital, gr

from ..blocks.display.link_monitor import link_monitor
from ..blocks.framework import tags
from ..blocks.framework.frame_sink import FrameSink
from ..blocks.framework.messages import from_pmt
from ..blocks.framework.runtime import run
from ..blocks.method.estimator import estimator
from ..blocks.method.pilot_transmitter import pilot_transmitter
from ..blocks.method.precoder import precoder
from ..blocks.method.ue_echo import ue_echo
from ..blocks.simulation.downlink_channel import downlink_channel
from ..blocks.simulation.uplink_channel import uplink_channel
from ..core import checks
from ..core.calibration import metrics
from ..core.calibration.sounding import SoundingError
from ..sim.channel import ChannelModel
from .comparison import CASES, Comparison, Progress, sounding_in, watched


def compare_on_symbols(
    model: ChannelModel,
    frames: int = 20,
    scheme: str = "zf",
    pilot_snr_db: float = 10.0,
    uplink_snr_db: float = 0.0,
    snr_db: float = 20.0,
    max_noutput_items: int = 10_000_000,
    progress: Progress | None = None,
    **estimator_options: Any,
) -> Comparison:
    """Sound, estimate, and send the same data through three precoders in one flowgraph."""
    link = model.link
    top = gr.top_block("Calibration on subcarrier symbols")
    estimates, uplinks = estimator(link, **estimator_options), uplink_channel(model, uplink_snr_db)
    soundings = FrameSink(link, link.antennas, only=link.uplink_symbols(True))
    top.connect(uplinks, soundings)
    top.connect(
        pilot_transmitter(link, checks.integer("frames", frames, 1)),
        downlink_channel(model, pilot_snr_db),
        ue_echo(link),
        uplinks,
        estimates,
    )
    data = blocks.stream_to_tagged_stream(gr.sizeof_gr_complex, 1, link.data_len, tags.LENGTH)
    numbers = analog.random_uniform_source_b(0, len(link.constellation), 1)
    top.connect(numbers, digital.chunks_to_symbols_bc(link.constellation), data)

    precoders = [
        precoder(link, scheme, calibrated=False),
        precoder(link, scheme),
        precoder(link, scheme, calibration=model.truth, follow=False),
    ]
    taps = {}
    for case, block in zip(CASES, precoders, strict=True):
        monitor, symbols, reports = (
            link_monitor(link),
            FrameSink(link, link.users),
            blocks.message_debug(),
        )
        top.connect(data, block, downlink_channel(model, snr_db, noise_seed=1), monitor, symbols)
        top.connect(estimates, (block, 1))
        top.connect(data, (monitor, 1))
        top.msg_connect(monitor, "report", reports, "store")
        taps[case] = symbols, reports
    with watched(progress, lambda: len(symbols.frames) / frames):
        run(top, max_noutput_items=max_noutput_items)

    if estimates.calibration is None:
        raise SoundingError("the sounding held only noise; raise the pilots' SNR")
    error = metrics.calibration_error_db(estimates.calibration, model.truth)
    result = Comparison(estimates.calibration, error, metrics.data_share(link.users))
    result.sounding = sounding_in(link, soundings.frames[max(soundings.frames)])
    for case, (symbols, reports) in taps.items():
        levels = [
            from_pmt(reports.get_message(i))["sinr_db"] for i in range(reports.num_messages())
        ]
        result.sinr[case] = 10 ** (np.array(levels) / 10)
        result.symbols[case] = np.array(list(symbols.frames.values()))
    return result
