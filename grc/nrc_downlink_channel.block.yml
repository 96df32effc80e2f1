id: nrc_downlink_channel
label: Downlink Channel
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
  default: '20.0'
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
    nrc.downlink_channel(model=${model}, snr_db=${snr_db}, noise_seed=${noise_seed})
  callbacks:
  - set_snr_db(${snr_db})

documentation: |-
  Carries frames from the antennas to the users, through the Channel Model, and adds noise of
  unit power.

  Input: (symbol, subcarrier, antenna).

  Output: (symbol, subcarrier, user).

  SNR: each user's, when unit power is sent without beamforming.

  Noise seed: blocks that share a model and this number add the same noise.

file_format: 1
