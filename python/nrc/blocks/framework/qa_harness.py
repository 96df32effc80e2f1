"""What the blocks' tests share. Only stock blocks stand on either side of the one under test."""

from dataclasses import dataclass

import numpy as np
import pmt
from gnuradio import blocks, gr, nrc
from gnuradio.nrc.core.waveform import beacon, ofdm, packets, pilots

CHUNKS = (7, 1000, 10_000_000)


def small_link(**options):
    defaults = {"fft_len": 32, "cp_len": 8, "data_symbols": 6}
    return nrc.Link(nrc.AntennaArray.rectangular(2, 3), **defaults | options)


def radio_link(**options):
    return nrc.Link(nrc.AntennaArray.rectangular(2, 4), **options)


def noise(seed, *shape):
    parts = np.random.default_rng(seed).standard_normal((*shape, 2), np.float32)
    return parts.view(np.complex64)[..., 0] / np.float32(2**0.5)


def uhd_time(seconds, fraction):
    return pmt.make_tuple(pmt.from_uint64(seconds), pmt.from_double(fraction))


def source(items, tags=(), repeat=False):
    """Play `items`, with tags given as (offset, key, value)."""
    marks = [
        gr.python_to_tag((at, pmt.intern(key), nrc.to_pmt(value), pmt.intern("qa")))
        for at, key, value in tags
    ]
    return blocks.vector_source_c(np.ravel(items).tolist(), repeat, 1, marks)


def frame_source(frames, labels=None):
    """Play frames with their length tags, and with the tags in `labels[i]` on the i-th."""
    starts = np.cumsum([0] + [np.size(frame) for frame in frames]).tolist()
    tags = [(starts[i], "packet_len", np.size(frame)) for i, frame in enumerate(frames)]
    tags += [(starts[i], *tag) for i, more in (labels or {}).items() for tag in more.items()]
    return source(np.concatenate([np.ravel(frame) for frame in frames]), tags)


@dataclass
class Stream:
    items: np.ndarray
    tags: dict  # by offset, then by key

    @classmethod
    def of(cls, sink):
        tags = {}
        for tag in sink.tags():
            here = tags.setdefault(tag.offset, {})
            assert str(tag.key) not in here, "a tag is doubled"
            here[str(tag.key)] = tag.value
        return cls(np.array(sink.data()), tags)

    @property
    def frames(self):
        """By number. Every item must belong to one."""
        frames, end = {}, 0
        for at, tags in sorted(self.tags.items()):
            assert at == end
            end += pmt.to_long(tags["packet_len"])
            frames[pmt.to_long(tags["frame"])] = self.items[at:end]
        assert end == len(self.items)
        return frames

    def tagged(self, key):
        """The values of one tag, by the number of the frame that bears it."""
        return {pmt.to_long(t["frame"]): t[key] for t in self.tags.values() if key in t}


def through(block, *sources, chunk=10_000_000, top=None):
    """Run `block` behind `sources`, and return a stream for each of its outputs."""
    top, signature, sinks = top or gr.top_block(), block.output_signature(), []
    for port, each in enumerate(sources):
        top.connect(each, (block, port))
    for port in range(signature.max_streams()):
        is_bytes = signature.sizeof_stream_item(port) == 1
        sinks.append(blocks.vector_sink_b() if is_bytes else blocks.vector_sink_c())
        top.connect((block, port), sinks[-1])
    nrc.run(top, timeout=60, max_noutput_items=chunk)
    return [Stream.of(sink) for sink in sinks]


def listen(top, block, port):
    """Return a function that gives the messages sent on `port` so far."""
    store = blocks.message_debug()
    top.msg_connect(block, port, store, "store")
    return lambda: [store.get_message(i) for i in range(store.num_messages())]


def post(block, port, message):
    block.to_basic_block()._post(pmt.intern(port), message)


def downlink_burst(link, number, delay=0, user=0, payload=b""):
    """A frame as one user hears it, whose beacon advises that delay."""
    symbols = [
        beacon.beacon_symbols(link, beacon.Header(number, False, beacon.Advice(delay))),
        packets.downlink_pilot(link, user)[None],
        packets.encode(link, user, number, payload),
    ]
    return ofdm.modulate(link, np.concatenate(symbols)[..., None])[0]


def seconds_of(time_tag):
    return pmt.to_uint64(pmt.tuple_ref(time_tag, 0)) + pmt.to_double(pmt.tuple_ref(time_tag, 1))


def uplink_frames(model, soundings, snr_db=25):
    """What the antennas hear in each frame, where `soundings` says which frames have an echo."""
    link, frames = model.link, []
    for frame, sounding in enumerate(soundings):
        heard = model.send_down(frame, pilots.pilot_frame(link), snr_db) if sounding else None
        sent = pilots.uplink_frame(link, list(range(link.users)), heard)
        frames.append(model.send_up(frame, sent, snr_db))
    return frames
