id: nrc_uplink_transmitter
label: Uplink Transmitter
category: '[Reciprocity Calibration]/Radio'
flags: [python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: nrc_link_0
  hide: part
- id: user
  label: User
  dtype: int
  default: '0'

inputs:
- label: echo
  domain: stream
  dtype: complex

outputs:
- label: tx
  domain: stream
  dtype: complex
- id: status
  domain: message
  optional: true

asserts:
- ${ isinstance(link, nrc.Link) }
- ${ 0 <= user < link.users }

templates:
  imports: from gnuradio import nrc
  make: >-
    nrc.uplink_transmitter(link=${link}, user=${user})

documentation: |-
  Makes each uplink a padded burst, on the base station's time and frequency. It sets the echo's
  level, as the User Equipment does.

  Input: the frames of this user's User Echo, behind a Downlink Receiver.

  Output: timed bursts, for a radio sink with the length tag packet_len.

  User: this user's number, from 0.

file_format: 1
