id: nrc_virtual_radio
label: Virtual Radio
category: '[Reciprocity Calibration]/Simulation'
flags: [show_id, python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: nrc_link_0
  hide: part
- id: hardware
  label: Hardware
  dtype: raw
  default: 'None'
  hide: part
- id: taps
  label: Paths
  dtype: int
  default: '4'
  hide: part
- id: snr_db
  label: SNR (dB)
  dtype: real
  default: '25.0'
- id: path_gain_db
  label: Path gain (dB)
  dtype: real
  default: '-15.0'
  hide: part
- id: max_offset
  label: Largest offset (Hz)
  dtype: real
  default: '2000.0'
- id: drift
  label: Drift (rad in 1 s)
  dtype: real
  default: '0.02'
  hide: part
- id: bits
  label: Converter bits
  dtype: int
  default: '12'
  hide: part
- id: latency
  label: Latency (s)
  dtype: real
  default: '1e-3'
  hide: part
- id: duration
  label: Duration (s)
  dtype: real
  default: '0.0'
  hide: part
- id: pace
  label: Pace
  dtype: real
  default: '0.0'
  hide: part
- id: faults
  label: Faults
  dtype: raw
  default: ()
  hide: part
- id: channels
  label: Measured channels
  dtype: file_open
  default: ''
  hide: part
- id: seed
  label: Seed
  dtype: int
  default: '0'

value: >-
  ${ nrc.VirtualRadio(link=link, hardware=hardware, taps=taps, snr_db=snr_db,
  path_gain_db=path_gain_db, max_offset=max_offset, drift=drift, bits=bits, latency=latency,
  duration=duration, pace=pace, faults=faults, channels=channels, seed=seed) }

asserts:
- ${ isinstance(link, nrc.Link) }
- ${ 1 <= taps <= 256 }
- ${ 2 <= bits <= 24 }
- ${ 0 <= latency <= 1 }
- ${ min(max_offset, drift, duration, pace, seed) >= 0 }

templates:
  imports: from gnuradio import nrc
  var_make: >-
    self.${id} = ${id} = nrc.VirtualRadio(link=${link}, hardware=${hardware}, taps=${taps},
    snr_db=${snr_db}, path_gain_db=${path_gain_db}, max_offset=${max_offset}, drift=${drift},
    bits=${bits}, latency=${latency}, duration=${duration}, pace=${pace}, faults=${faults},
    channels=${channels}, seed=${seed})

documentation: |-
  Simulated radios and the air between them, shared by Virtual Radio Sources and Virtual Radio
  Sinks.

  Hardware: a Simulated Hardware block. None has random phases, and delays of up to 2 samples.

  SNR: of the pilot at a user, and of all users together at an antenna.

  Largest offset: of a free-running user's oscillator. Its sample clock is off in proportion.

  Latency: the host gets samples in pieces this long, and can answer only once a piece has ended.

  Duration: simulated seconds until the sources end. 0 never ends.

  Pace: the most simulated seconds in a real one. Stations in other processes need a low pace. 0
  sets no limit.

  Faults: tuples of (kind, time, user, duration), such as [('phase_jump', 0.5)]. The kinds are
  overflow, late_burst, fade, silence, phase_jump and retune.

file_format: 1
