id: nrc_uplink_receiver
label: Uplink Receiver
category: '[Reciprocity Calibration]/Radio'
flags: [python, throttle]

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
- label: rx
  domain: stream
  dtype: complex
  multiplicity: ${ port_counts[0] }
  hide: ${ wiring == 'wire' }
- id: antennas
  label: rx
  domain: nrc_antennas
  dtype: complex
  hide: ${ wiring != 'wire' }
- id: async_msgs
  domain: message
  optional: true
- id: request
  domain: message
  optional: true
- id: reset
  domain: message
  optional: true

outputs:
- label: uplink
  domain: stream
  dtype: complex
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
        keep_ports(id._param.parent_block, "link.antennas, 1")
    except ImportError:
        pass
    %>from gnuradio import nrc
  make: >-
    nrc.uplink_receiver(link=${link})

documentation: |-
  Keeps the base station's frame by rx_time, and cuts out each uplink for an Estimator. It cancels
  DC, tones and IQ images, and finds each user's delay, as the Base Station does.

  Inputs: the radio's stream for each antenna; and the radio sink's async_msgs. Any message on
  request, as the Estimator sends, asks for a sounding. One on reset also makes the Estimator start
  afresh.

  Output: uplink frames, (symbol, subcarrier, antenna). A lost one is zeros.

  Antenna streams: One wire carries them all, to another such port or to the first of a stock
  block's row of ports.

file_format: 1
