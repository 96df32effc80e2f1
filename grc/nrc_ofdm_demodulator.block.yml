id: nrc_ofdm_demodulator
label: Array OFDM Demodulator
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
  hide: ${ wiring == 'wire' }
- id: antennas
  label: in
  domain: nrc_antennas
  dtype: complex
  hide: ${ wiring != 'wire' }

outputs:
- label: out
  domain: stream
  dtype: complex
- id: status
  domain: message
  optional: true

asserts:
- ${ isinstance(link, nrc.Link) }
- ${ ports is None or 1 <= ports <= 1024 }

templates:
  imports: |-
    <%
    try:
        from gnuradio.nrc.blocks.framework.companion import keep_ports
        keep_ports(id._param.parent_block, "ports or link.antennas, 1")
    except ImportError:
        pass
    %>from gnuradio import nrc
  make: >-
    nrc.ofdm_demodulator(link=${link}, ports=${ports})

documentation: |-
  Demodulates bursts of whole OFDM symbols, and reports those that clipped.

  Inputs: one stream for each port. The first has the tag packet_len, in samples.

  Output: frames of (symbol, subcarrier, port), with the burst's tags.

  Antenna streams: One wire carries them all, to another such port or to the first of a stock
  block's row of ports.

file_format: 1
