id: nrc_base_station
label: Base Station
category: '[Reciprocity Calibration]/Radio'
flags: [python, throttle]

parameters:
- id: link
  label: Link
  dtype: raw
  default: nrc_link_0
  hide: part
- id: scheme
  label: Scheme
  dtype: string
  default: zf
  options: [zf, rzf, mrt]
  option_labels: [Zero forcing, Regularised zero forcing, Maximum ratio]
- id: calibrated
  label: Calibrated
  dtype: bool
  default: 'True'
  options: ['True', 'False']
  option_labels: ['Yes', 'No']
- id: method
  label: Method
  dtype: string
  default: joint
  options: [joint, iterative]
  option_labels: [Joint, "Iterative (the paper's)"]
- id: memory
  label: Memory (soundings)
  dtype: int
  default: '8'
  hide: part
- id: background
  label: In the background
  dtype: bool
  default: 'True'
  options: ['True', 'False']
  option_labels: ['Yes', 'No']
  hide: part
- id: calibration
  label: Start from file
  dtype: file_open
  default: ''
  hide: part
- id: save_path
  label: Save to file
  dtype: file_save
  default: ''
  hide: part
- id: record
  label: Record to SigMF
  dtype: file_save
  default: ''
  hide: part
- id: track
  label: Track the channels
  dtype: bool
  default: 'True'
  options: ['True', 'False']
  option_labels: ['Yes', 'No']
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
  multiplicity: ${ port_counts[1] }
  hide: ${ wiring == 'wire' }
- id: antennas
  label: rx
  domain: nrc_antennas
  dtype: complex
  hide: ${ wiring != 'wire' }
- label: bytes
  domain: stream
  dtype: byte
  multiplicity: ${ port_counts[0] - port_counts[1] }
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
- id: calibration
  domain: message
  optional: true
- id: status
  domain: message
  optional: true

asserts:
- ${ isinstance(link, nrc.Link) }
- ${ scheme in ('zf', 'rzf', 'mrt') }
- ${ method in ('joint', 'iterative') }
- ${ 1 <= memory <= 100 }

templates:
  imports: |-
    <%
    try:
        from gnuradio.nrc.blocks.framework.companion import keep_ports
        keep_ports(id._param.parent_block, "link.antennas + link.users, link.antennas")
    except ImportError:
        pass
    %>from gnuradio import nrc
  make: >-
    nrc.base_station(link=${link}, scheme=${scheme}, calibrated=${calibrated}, method=${method},
    memory=${memory}, background=${background}, calibration=${calibration},
    save_path=${save_path}, record=${record}, track=${track})
  callbacks:
  - set_scheme(${scheme})
  - set_calibrated(${calibrated})

documentation: |-
  Runs the TDD frame, calibrates when need be, and sends each user its bytes.

  Inputs: the radio's stream for each antenna, with rx_time; bytes for each user; and the radio
  sink's async_msgs. Any message on request asks for a sounding. One on reset also forgets the
  earlier soundings.

  Outputs: timed bursts for each antenna, for a radio sink with the length tag packet_len; each
  new calibration; and status events.

  Calibrated: No precodes blindly. With Yes, a user's bytes wait until it is calibrated.

  Memory, In the background, Start from file, Save to file: as for the Estimator.

  Record to SigMF: the received soundings, for gr_nrc calibrate. An existing recording is
  refused.

  Track the channels: smooth each user's channel, and predict it to the time of the data. No
  steers by the last estimate.

  Antenna streams: One wire carries them all, to another such port or to the first of a stock
  block's row of ports.

file_format: 1
