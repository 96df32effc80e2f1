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

inputs:
- label: in
  domain: stream
  dtype: complex
  multiplicity: ${ ports or getattr(link, 'antennas', 1) }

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
  imports: from gnuradio import nrc
  make: >-
    nrc.ofdm_demodulator(link=${link}, ports=${ports})

documentation: |-
  Demodulates bursts of whole OFDM symbols, and reports those that clipped.

  Inputs: one stream for each port. The first has the tag packet_len, in samples.

  Output: frames of (symbol, subcarrier, port), with the burst's tags.

file_format: 1
