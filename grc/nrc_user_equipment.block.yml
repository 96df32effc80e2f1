id: nrc_user_equipment
label: User Equipment
category: '[Reciprocity Calibration]/Radio'
flags: [python, throttle]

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
- id: max_offset
  label: Largest offset (Hz)
  dtype: raw
  default: 'None'
  hide: part
- id: timing_advance
  label: Timing advance (samples)
  dtype: int
  default: '0'
  hide: part

inputs:
- label: rx
  domain: stream
  dtype: complex
- id: async_msgs
  domain: message
  optional: true

outputs:
- label: tx
  domain: stream
  dtype: complex
- label: bytes
  domain: stream
  dtype: byte
- label: symbols
  domain: stream
  dtype: complex
  optional: true
- id: status
  domain: message
  optional: true

asserts:
- ${ isinstance(link, nrc.Link) }
- ${ 0 <= user < link.users }
- ${ max_offset is None or max_offset >= 0 }

templates:
  imports: from gnuradio import nrc
  make: >-
    nrc.user_equipment(link=${link}, user=${user}, max_offset=${max_offset},
    timing_advance=${timing_advance})

documentation: |-
  Follows the base station's beacon, answers with pilots and echoes, and receives its bytes.

  Inputs: the radio's stream, with rx_time; and the radio sink's async_msgs.

  Outputs: timed bursts, for a radio sink with the length tag packet_len; the bytes whose CRC
  holds; the equalised symbols; and status events.

  User: this user's number, from 0.

  Largest offset: the frequency offset to search. None is 3 ppm.

  Timing advance: a first guess of the round trip's delay. The stations find the rest, from 160
  samples less to 192 more.

file_format: 1
