id: nrc_uplink_channel
label: Uplink Channel
category: '[Reciprocity Calibration]/Simulation'
flags: [python]

parameters:
- id: model
  label: Channel model
  dtype: raw
  default: nrc_channel_model_0
  hide: part
- id: snr_db
  label: SNR (dB)
  dtype: real
  default: '0.0'
- id: noise_seed
  label: Noise seed
  dtype: int
  default: '0'
  hide: part

inputs:
- label: in
  domain: stream
  dtype: complex

outputs:
- label: out
  domain: stream
  dtype: complex
- id: status
  domain: message
  optional: true

asserts:
- ${ isinstance(model, nrc.ChannelModel) }
- ${ -100 <= snr_db <= 100 }
- ${ noise_seed >= 0 }

templates:
  imports: from gnuradio import nrc
  make: >-
    nrc.uplink_channel(model=${model}, snr_db=${snr_db}, noise_seed=${noise_seed})
  callbacks:
  - set_snr_db(${snr_db})

documentation: |-
  Carries frames from the users to the antennas, through the Channel Model, and adds noise of
  unit power.

  Input: (symbol, subcarrier, user).

  Output: (symbol, subcarrier, antenna).

  SNR: at each antenna, of one user who sends unit power.

  Noise seed: blocks that share a model and this number add the same noise.

file_format: 1
