"""The precoder block beside a stock one."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from gnuradio import blocks, gr

from ..blocks.framework import tags
from ..blocks.framework.messages import to_pmt
from ..blocks.framework.runtime import run
from ..blocks.method.precoder import precoder
from ..core.calibration.precoding import precoding_matrix
from ..core.checks import Array
from ..sim.hardware import complex_normal
from .functions import WIDE
from .timing import Timing, best_times

_SYMBOLS = 14  # in each of the precoder's frames
_FRAMES = 300
_ITEM = gr.sizeof_gr_complex


def _looped(items: Array, count: int, labels: dict[str, object]) -> list[gr.basic_block]:
    """Return a source and a head, which play `items` round and round with tags on the first."""
    marks = [
        gr.python_to_tag((0, to_pmt(key), to_pmt(value), to_pmt("")))
        for key, value in labels.items()
    ]
    source = blocks.vector_source_c(items.tolist(), True, 1, marks)
    head = blocks.head(_ITEM, count)
    for block in (source, head):
        block.set_min_output_buffer(0, 2**18 if labels else 2**16)
    return [source, head]


def _seconds(repeats: int, *builders: Callable[[], gr.top_block]) -> list[float]:
    """Time each flowgraph from its start to its end. Building it does not count."""
    rounds = [best_times(1, *(partial(run, build()) for build in builders)) for _ in range(repeats)]
    return np.min(rounds, axis=0).tolist()


def precoder_block(repeats: int) -> Timing:
    model = WIDE.model(0)
    link = replace(model.link, data_symbols=_SYMBOLS, locked=True)
    G = model.uplink(0).astype(np.complex64)
    shape = (_SYMBOLS, len(link.subcarriers), link.users)
    data = complex_normal(np.random.default_rng(0), shape).astype(np.complex64)
    weights = precoding_matrix(G, model.truth)

    def ours() -> gr.top_block:
        top, block = gr.top_block(), precoder(link, calibration=model.truth, uplink=G)
        source = _looped(data.ravel(), _FRAMES * data.size, {tags.LENGTH: data.size})
        top.connect(*source, block, blocks.null_sink(_ITEM))
        return top

    def stock() -> gr.top_block:
        top, block = gr.top_block(), blocks.multiply_matrix_cc(weights[0].tolist(), gr.TPP_DONT)
        for user, stream in enumerate(data.reshape(-1, link.users).T):
            top.connect(*_looped(stream, _FRAMES * len(stream), {}), (block, user))
        sink = blocks.null_sink(_ITEM)
        for antenna in range(link.antennas):
            top.connect((block, antenna), (sink, antenna))
        return top

    seconds, stock_seconds = _seconds(repeats, ours, stock)
    by_subcarrier = np.ascontiguousarray(data.swapaxes(0, 1))
    out = by_subcarrier @ weights.swapaxes(1, 2)
    (bare,) = best_times(_FRAMES, partial(np.matmul, by_subcarrier, weights.swapaxes(1, 2), out))
    rate = _FRAMES * data.size / link.users / seconds / 1e6
    note = f"{rate:.1f} MS/s an antenna; {_FRAMES * bare / seconds:.0%} of bare matmul"
    return Timing(
        "Precoder block, 64 x 16, 1200 subcarriers",
        seconds,
        "multiply_matrix_cc",
        stock_seconds,
        note,
    )
