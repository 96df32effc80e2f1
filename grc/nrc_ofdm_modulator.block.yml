id: nrc_ofdm_modulator
label: Array OFDM Modulator
category: '[Reciprocity Calibration]/Radio'
flags: [python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: nrc_link_0
  hide: part
- id: ports
  label: Ports (None is the array)
  dtype: raw
  default: 'None'
  hide: part
- id: inputs
  label: Inputs
  dtype: int
  default: '1'
  hide: part
- id: wiring
  label: Antenna streams
  dtype: enum
  default: ports
  options: [ports, wire]
  option_labels: [A port each, One wire]
- id: port_counts
  dtype: raw
  default: (0, 0)
  hide: all

inputs:
- label: in
  domain: stream
  dtype: complex
  multiplicity: ${ port_counts[0] }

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
- ${ isinstance(link, nrc.Link) }
- ${ ports is None or 1 <= ports <= 1024 }
- ${ 1 <= inputs <= 8 }

templates:
  imports: |-
    <%
    try:
        from gnuradio.nrc.blocks.framework.companion import keep_ports
        keep_ports(id._param.parent_block, "inputs, ports or link.antennas")
    except ImportError:
        pass
    %>from gnuradio import nrc
  make: >-
    nrc.ofdm_modulator(link=${link}, ports=${ports}, inputs=${inputs})

documentation: |-
  Modulates frames at the Link's fixed back-off. Peaks that would pass full scale are limited,
  and reported.

  Inputs: frames of (symbol, subcarrier, port). Those of one number join into one burst.

  Outputs: one stream for each port. The first has the tags packet_len and any tx_time.

  Antenna streams: One wire carries them all, to another such port or to the first of a stock
  block's row of ports.

file_format: 1
