id: nrc_downlink_receiver
label: Downlink Receiver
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
- id: decisions
  label: Use decisions
  dtype: bool
  default: 'True'
  options: ['True', 'False']
  option_labels: ['Yes', 'No']
  hide: ${ 'part' if decisions else 'none' }

inputs:
- label: rx
  domain: stream
  dtype: complex
- id: async_msgs
  domain: message
  optional: true

outputs:
- label: heard
  domain: stream
  dtype: complex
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
    nrc.downlink_receiver(link=${link}, user=${user}, max_offset=${max_offset},
    timing_advance=${timing_advance}, decisions=${decisions})

documentation: |-
  Finds and follows the beacon, and cuts out each downlink, as the User Equipment does.

  Inputs: the radio's stream, with rx_time; and the radio sink's async_msgs.

  Outputs: the beacon and any pilot, for a User Echo; and the equalised data, (symbol, subcarrier).

  User, Largest offset, Timing advance: as for the User Equipment.

  Use decisions: refine the equaliser by the Link's constellation. Choose No for any other symbols.

file_format: 1
