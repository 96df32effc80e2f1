id: nrc_pilot_transmitter
label: Pilot Transmitter
category: '[Reciprocity Calibration]/Method'
flags: [python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: nrc_link_0
  hide: part
- id: frames
  label: Frames (0 never ends)
  dtype: int
  default: '0'
- id: clocked
  label: Clocked by the estimator
  dtype: bool
  default: 'False'
  options: ['True', 'False']
  option_labels: ['Yes', 'No']
  hide: part

inputs:
- label: clock
  domain: stream
  dtype: complex
  hide: ${ clocked is False }
- id: request
  domain: message
  optional: true

outputs:
- label: pilot
  domain: stream
  dtype: complex
- id: status
  domain: message
  optional: true

asserts:
- ${ isinstance(link, nrc.Link) }
- ${ frames >= 0 }

templates:
  imports: from gnuradio import nrc
  make: >-
    nrc.pilot_transmitter(link=${link}, frames=${frames}, clocked=${clocked})

documentation: |-
  Sends each frame's beacon, followed by the N x N pilot when the Link's sounding period is up.

  Input request: any message makes the next frame a sounding.

  Output: frames of (symbol, subcarrier, antenna), tagged packet_len and frame.

  Clocked by the estimator: send one frame for each of the Estimator's, with its tx_time.
  Choose Yes before a Downlink Transmitter.

file_format: 1
