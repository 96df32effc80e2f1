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

outputs:
- label: out
  domain: stream
  dtype: complex
  multiplicity: ${ radio.link.antennas if user is None and hasattr(radio, 'link') else 1 }
- id: status
  domain: message
  optional: true

asserts:
- ${ isinstance(radio, nrc.VirtualRadio) }
- ${ user is None or 0 <= user < radio.link.users }

templates:
  imports: from gnuradio import nrc
  make: >-
    nrc.virtual_radio_source(radio=${radio}, user=${user})

documentation: |-
  Stands in for a USRP Source.

  Outputs: one stream for each antenna. All get rx_time, rx_rate and rx_freq after the start, an
  overflow or a retune. Lost samples are not filled in.

  User: whose radio this is, from 0. None is the base station's.

file_format: 1
