id: nrc_status_printer
label: Status Printer
category: '[Reciprocity Calibration]/Display'
flags: [python]

parameters:
- id: name
  label: Name
  dtype: string
  default: ''
  hide: ${ 'none' if name else 'part' }
- id: period
  label: Period (s)
  dtype: real
  default: '1.0'

inputs:
- id: status
  domain: message
- id: calibration
  domain: message
  optional: true

asserts:
- ${ period >= 0.01 }

templates:
  imports: from gnuradio import nrc
  make: |-
    nrc.status_printer(name=${name}, period=${period})

documentation: |-
  Prints what the displays would show, as one line each period. It needs no window.

  Inputs: the status of a base station, users or both; and the base station's calibration, for
  drift and dead antennas.

  Name: begins each line.

file_format: 1
