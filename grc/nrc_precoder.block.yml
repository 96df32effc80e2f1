id: nrc_precoder
label: Precoder
category: '[Reciprocity Calibration]/Method'
flags: [python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: nrc_link_0
  hide: part
- id: scheme
  label: Scheme
  dtype: string
  default: zf
  options: [zf, rzf, mrt]
  option_labels: [Zero forcing, Regularised zero forcing, Maximum ratio]
- id: calibrated
  label: Calibrated
  dtype: bool
  default: 'True'
  options: ['True', 'False']
  option_labels: ['Yes', 'No']
- id: calibration
  label: Start from file
  dtype: file_open
  default: ''
  hide: part
- id: follow
  label: Follow the estimator
  dtype: bool
  default: 'True'
  options: ['True', 'False']
  option_labels: ['Yes', 'No']
  hide: part
- id: regularization
  label: Regularisation
  dtype: real
  default: '0.01'
  hide: part
- id: uplink
  label: Fixed channel
  dtype: raw
  default: 'None'
  hide: part
- id: pilot
  label: Pilot for radios
  dtype: bool
  default: 'False'
  options: ['True', 'False']
  option_labels: ['Yes', 'No']
  hide: ${ 'none' if pilot else 'part' }

inputs:
- label: data
  domain: stream
  dtype: complex
- label: estimates
  domain: stream
  dtype: complex
  hide: ${ uplink is not None }
- id: calibration
  domain: message
  optional: true

outputs:
- label: out
  domain: stream
  dtype: complex
- id: status
  domain: message
  optional: true

asserts:
- ${ isinstance(link, nrc.Link) }
- ${ scheme in ('zf', 'rzf', 'mrt') }
- ${ regularization >= 0 }

templates:
  imports: from gnuradio import nrc
  make: >-
    nrc.precoder(link=${link}, scheme=${scheme}, calibrated=${calibrated},
    calibration=${calibration}, follow=${follow}, regularization=${regularization},
    uplink=${uplink}, pilot=${pilot})
  callbacks:
  - set_scheme(${scheme})
  - set_calibrated(${calibrated})

documentation: |-
  Precodes each frame of data by the same frame's channel estimate and the calibration. Changes
  take effect at the next frame.

  Inputs: data, (symbol, subcarrier, user), tagged packet_len; the Estimator's stream; and
  calibrations as messages.

  Output: (symbol, subcarrier, antenna), at unit total power on the mean subcarrier.

  Calibrated: No precodes blindly, while still keeping up with calibrations.

  Follow the estimator: take the calibrations that are tagged on its stream.

  Regularisation: of regularised zero forcing, as a share of a user's mean channel power.

  Fixed channel: an array of (subcarrier, antenna, user), in place of the second input.

  Pilot for radios: make frames for a Downlink Transmitter, with the pilot symbol that users
  equalise by.

file_format: 1
