id: nrc_link
label: Link
category: '[Reciprocity Calibration]/Setup'
flags: [show_id, python]

parameters:
- id: array
  label: Antenna array
  dtype: raw
  default: nrc_array_0
  hide: part
- id: users
  label: Users
  dtype: int
  default: '2'
- id: fft_len
  label: FFT length
  dtype: int
  default: '128'
- id: cp_len
  label: Cyclic prefix (samples)
  dtype: int
  default: '32'
  hide: part
- id: occupied_carriers
  label: Occupied carriers
  dtype: raw
  default: 'None'
  hide: part
- id: samp_rate
  label: Sample rate (Hz)
  dtype: real
  default: '2e6'
- id: center_freq
  label: Centre frequency (Hz)
  dtype: real
  default: '3.5e9'
- id: data_symbols
  label: Data symbols a frame
  dtype: int
  default: '40'
  hide: part
- id: modulation
  label: Modulation
  dtype: string
  default: qpsk
  options: [qpsk, '16qam', '64qam']
  option_labels: [QPSK, '16-QAM', '64-QAM']
- id: sounding_period
  label: Sounding period (frames)
  dtype: int
  default: '50'
  hide: part
- id: echo_order
  label: Echo order
  dtype: string
  default: reverse
  options: [reverse, forward]
  option_labels: [Reverse, Forward]
  hide: part
- id: echo_gain
  label: Echo gain (None is automatic)
  dtype: raw
  default: 'None'
  hide: part
- id: locked
  label: Users locked
  dtype: bool
  default: 'False'
  options: ['True', 'False']
  option_labels: ['Yes', 'No']
  hide: part
- id: guard
  label: Guard (s)
  dtype: real
  default: '100e-6'
  hide: part
- id: echo_gap
  label: Gap before the echo (s)
  dtype: real
  default: '3e-3'
  hide: part
- id: estimate_age
  label: Estimate age (frames)
  dtype: int
  default: '2'
  hide: part
- id: backoff_db
  label: Back-off (dB)
  dtype: real
  default: '15.0'
  hide: part

value: >-
  ${ nrc.Link(array=array, users=users, fft_len=fft_len, cp_len=cp_len,
  occupied_carriers=occupied_carriers, samp_rate=samp_rate, center_freq=center_freq,
  data_symbols=data_symbols, modulation=modulation, sounding_period=sounding_period,
  echo_order=echo_order, echo_gain=echo_gain, locked=locked, guard=guard, echo_gap=echo_gap,
  estimate_age=estimate_age, backoff_db=backoff_db) }

asserts:
- ${ isinstance(array, nrc.AntennaArray) }
- ${ 1 <= users <= min(len(array), 256) }
- ${ 4 <= fft_len <= 65536 }
- ${ 0 <= cp_len <= fft_len }
- ${ samp_rate > 0 and center_freq > 0 }
- ${ echo_gain is None or echo_gain > 0 }
- ${ 1 <= data_symbols <= 10000 }
- ${ sounding_period >= 0 }
- ${ 0 <= guard <= 1 and 0 <= echo_gap <= 1 }
- ${ 1 <= estimate_age <= 100 }
- ${ 0 <= backoff_db <= 60 }

templates:
  # After an edit Companion builds each variable from cached values of the others, so the Link and
  # the ports that follow it would lag behind the array. It renders the imports first.
  imports: <% getattr(id._param.parent_flowgraph, '_eval_cache', {}).clear() %>from gnuradio import nrc
  var_make: >-
    self.${id} = ${id} = nrc.Link(array=${array}, users=${users}, fft_len=${fft_len},
    cp_len=${cp_len}, occupied_carriers=${occupied_carriers}, samp_rate=${samp_rate},
    center_freq=${center_freq}, data_symbols=${data_symbols}, modulation=${modulation},
    sounding_period=${sounding_period}, echo_order=${echo_order}, echo_gain=${echo_gain},
    locked=${locked}, guard=${guard}, echo_gap=${echo_gap}, estimate_age=${estimate_age},
    backoff_db=${backoff_db})

documentation: |-
  Antennas, users, numerology and frame layout. Give it to every block, at both ends of the
  link.

  Occupied carriers: signed subcarrier indices. None takes three quarters of the band.

  Sounding period: 0 sounds only on request.

  Echo order: Reverse cancels a user's frequency offset. Forward is the paper's.

  Echo gain: a fixed amplitude gain with which users echo the pilot. With None it is 1 on symbols,
  and on radios each user sends its echo as strong as its pilots.

  Users locked: they share the base station's clock, and get no downlink pilot symbol.

  Guard: silence at each turn between downlink and uplink.

  Gap before the echo: the least time from the pilot's end to the users' answer.

  Estimate age: frames from an uplink to the downlink that it steers.

  Back-off: a transmitter's mean power below full scale.

  Other blocks can use its antennas, users, samp_rate, center_freq, constellation and data_len.

file_format: 1
