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
- id: wiring
  label: Antenna streams
  dtype: enum
  default: ports
  options: [ports, wire]
  option_labels: [A port each, One wire]
  hide: ${ 'none' if user is None or wiring == 'wire' else 'all' }
- id: port_counts
  dtype: raw
  default: (0, 0)
  hide: all

inputs:
- label: in
  domain: stream
  dtype: complex
  multiplicity: ${ port_counts[0] }
  hide: ${ wiring == 'wire' }
- id: antennas
  label: in
  domain: nrc_antennas
  dtype: complex
  hide: ${ wiring != 'wire' }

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
- ${ user is None or wiring == 'ports' }

templates:
  imports: |-
    <%
    try:
        from gnuradio.nrc.blocks.framework.companion import keep_ports
        keep_ports(id._param.parent_block, "radio.link.antennas if user is None else 1, 0")
    except ImportError:
        pass
    %>from gnuradio import nrc
  make: >-
    nrc.virtual_radio_sink(radio=${radio}, user=${user})

documentation: |-
  Stands in for a USRP Sink with the length tag packet_len.

  Inputs: one stream for each antenna. Tags are read from the first. A burst needs a long for
  its length, and a tx_time that has not passed. Samples outside a burst are dropped.

  Output async_msgs: burst_ack, time_error and underflow, as a USRP Sink sends them.

  User: whose radio this is, from 0. None is the base station's.

  Antenna streams: One wire carries them all, to another such port or to the first of a stock
  block's row of ports.

file_format: 1
