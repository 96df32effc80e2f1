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

inputs:
- label: in
  domain: stream
  dtype: complex
  multiplicity: ${ inputs }

outputs:
- label: out
  domain: stream
  dtype: complex
  multiplicity: ${ ports or getattr(link, 'antennas', 1) }
- id: status
  domain: message
  optional: true

asserts:
- ${ isinstance(link, nrc.Link) }
- ${ ports is None or 1 <= ports <= 1024 }
- ${ 1 <= inputs <= 8 }

templates:
  imports: from gnuradio import nrc
  make: >-
    nrc.ofdm_modulator(link=${link}, ports=${ports}, inputs=${inputs})

documentation: |-
  Modulates frames at the Link's fixed back-off. Peaks that would pass full scale are limited,
  and reported.

  Inputs: frames of (symbol, subcarrier, port). Those of one number join into one burst.

  Outputs: one stream for each port. The first has the tags packet_len and any tx_time.

file_format: 1
