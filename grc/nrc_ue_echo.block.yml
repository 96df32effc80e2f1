id: nrc_ue_echo
label: User Echo
category: '[Reciprocity Calibration]/Method'
flags: [python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: nrc_link_0
  hide: part
- id: user
  label: User (None is all)
  dtype: raw
  default: 'None'
  hide: ${ 'part' if user is None else 'none' }

inputs:
- label: heard
  domain: stream
  dtype: complex

outputs:
- label: echo
  domain: stream
  dtype: complex
- id: status
  domain: message
  optional: true

asserts:
- ${ isinstance(link, nrc.Link) }
- ${ user is None or 0 <= user < link.users }

templates:
  imports: from gnuradio import nrc
  make: >-
    nrc.ue_echo(link=${link}, user=${user})

documentation: |-
  Answers each frame with the users' uplink pilots, and echoes the conjugate of any pilot in it.
  The Link sets the echo's gain and order.

  Input: the beacon and pilot as heard, (symbol, subcarrier, user).

  Output: a blank symbol, K pilot symbols and the echo, (symbol, subcarrier, user).

  User: the one user that this block is, from 0. Give it behind a Downlink Receiver.

file_format: 1
