id: nrc_downlink_transmitter
label: Downlink Transmitter
category: '[Reciprocity Calibration]/Radio'
flags: [python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: nrc_link_0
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
- label: pilot
  domain: stream
  dtype: complex
- label: data
  domain: stream
  dtype: complex

outputs:
- label: tx
  domain: stream
  dtype: complex
  multiplicity: ${ port_counts[1] }
  hide: ${ wiring == 'wire' }
- id: antennas
  label: tx
  domain: nrc_antennas
  dtype: complex
  hide: ${ wiring != 'wire' }
- id: status
  domain: message
  optional: true

asserts:
- ${ isinstance(link, nrc.Link) }

templates:
  imports: |-
    <%
    try:
        from gnuradio.nrc.blocks.framework.companion import keep_ports
        keep_ports(id._param.parent_block, "2, link.antennas")
    except ImportError:
        pass
    %>from gnuradio import nrc
  make: >-
    nrc.downlink_transmitter(link=${link})

documentation: |-
  Joins each beacon and its data into a padded, timed burst, with the IQ images undone.

  Inputs: the frames of a Pilot Transmitter that is clocked by the estimator; and those of a
  Precoder with Pilot for radios, on link.data_len items of data.

  Outputs: timed bursts for each antenna, for a radio sink with the length tag packet_len.

  Antenna streams: One wire carries them all, to another such port or to the first of a stock
  block's row of ports.

file_format: 1
