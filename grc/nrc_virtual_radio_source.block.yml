id: nrc_virtual_radio_source
label: Virtual Radio Source
category: '[Reciprocity Calibration]/Simulation'
flags: [python, throttle]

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

outputs:
- label: out
  domain: stream
  dtype: complex
  multiplicity: ${ port_counts[1] }
  hide: ${ wiring == 'wire' }
- id: antennas
  label: out
  domain: nrc_antennas
  dtype: complex
  hide: ${ wiring != 'wire' }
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
        keep_ports(id._param.parent_block, "0, radio.link.antennas if user is None else 1")
    except ImportError:
        pass
    %>from gnuradio import nrc
  make: >-
    nrc.virtual_radio_source(radio=${radio}, user=${user})

documentation: |-
  Stands in for a USRP Source.

  Outputs: one stream for each antenna. All get rx_time, rx_rate and rx_freq after the start, an
  overflow or a retune. Lost samples are not filled in.

  User: whose radio this is, from 0. None is the base station's.

  Antenna streams: One wire carries them all, to another such port or to the first of a stock
  block's row of ports.

file_format: 1
