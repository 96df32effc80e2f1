id: nrc_link_monitor
label: Link Monitor
category: '[Reciprocity Calibration]/Display'
flags: [python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: nrc_link_0
  hide: part

inputs:
- label: received
  domain: stream
  dtype: complex
- label: sent
  domain: stream
  dtype: complex

outputs:
- label: symbols
  domain: stream
  dtype: complex
- id: report
  domain: message
  optional: true
- id: status
  domain: message
  optional: true

asserts:
- ${ isinstance(link, nrc.Link) }

templates:
  imports: from gnuradio import nrc
  make: >-
    nrc.link_monitor(link=${link})

documentation: |-
  Detects each user's data without downlink pilots, and scores it against what was sent.

  Inputs: received and sent data, each (symbol, subcarrier, user). Detection sees only the
  first.

  Outputs: the received symbols, each user's scaled onto the constellation; and a report for
  each frame, with each user's sinr_db, evm_percent and symbol_errors.

file_format: 1
