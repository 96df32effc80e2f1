id: nrc_virtual_radio_sink
label: Virtual Radio Sink
category: '[Reciprocity Calibration]/Simulation'
flags: [python]

parameters:
- id: radio
  label: Virtual radio
  dtype: raw
  default: nrc_virtual_radio_0
  hide: part
- id: user
  label: User
  dtype: raw
  default: 'None'
  hide: ${ 'part' if user is None else 'none' }

inputs:
- label: in
  domain: stream
  dtype: complex
  multiplicity: ${ radio.link.antennas if user is None and hasattr(radio, 'link') else 1 }

outputs:
- id: async_msgs
  domain: message
  optional: true
- id: status
  domain: message
  optional: true

asserts:
- ${ isinstance(radio, nrc.VirtualRadio) }
- ${ user is None or 0 <= user < radio.link.users }

templates:
  imports: from gnuradio import nrc
  make: >-
    nrc.virtual_radio_sink(radio=${radio}, user=${user})

documentation: |-
  Stands in for a USRP Sink with the length tag packet_len.

  Inputs: one stream for each antenna. Tags are read from the first. A burst needs a long for
  its length, and a tx_time that has not passed. Samples outside a burst are dropped.

  Output async_msgs: burst_ack, time_error and underflow, as a USRP Sink sends them.

  User: whose radio this is, from 0. None is the base station's.

file_format: 1
