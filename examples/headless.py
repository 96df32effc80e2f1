"""Calibrate a simulated 16-antenna base station in a flowgraph, and print each user's SINR."""

from gnuradio import analog, blocks, digital, gr, nrc

link = nrc.Link(nrc.AntennaArray.rectangular(4, 4), users=4)
model = nrc.ChannelModel(link, nrc.Hardware(random_phases=True, max_delay=1), taps=4, seed=1)
estimator, precoder, monitor = nrc.estimator(link), nrc.precoder(link), nrc.link_monitor(link)
data = blocks.stream_to_tagged_stream(gr.sizeof_gr_complex, 1, link.data_len, "packet_len")

top = gr.top_block()
top.connect(
    nrc.pilot_transmitter(link, frames=20),
    nrc.downlink_channel(model, snr_db=20),
    nrc.ue_echo(link),
    nrc.uplink_channel(model, snr_db=15),
    estimator,
    (precoder, 1),
)
top.connect(
    analog.random_uniform_source_b(0, len(link.constellation), 1),
    digital.chunks_to_symbols_bc(link.constellation),
    data,
    precoder,
    nrc.downlink_channel(model, snr_db=20, noise_seed=1),
    monitor,
    blocks.null_sink(gr.sizeof_gr_complex),
)
top.connect(data, (monitor, 1))
nrc.run(top)

print(f"Predicted calibration error: {estimator.calibration.predicted_error_db:.1f} dB")
for user, sinr in enumerate(monitor.summary()["sinr_db"]):
    print(f"User {user}: SINR {sinr:.1f} dB")
