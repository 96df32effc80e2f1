id: nrc_calibration_display
label: Calibration Display
category: '[Reciprocity Calibration]/Display'
flags: [python, need_qt_gui]

parameters:
- id: name
  label: Name
  dtype: string
  default: ''
  hide: ${ 'none' if name else 'part' }
- id: history
  label: History (s)
  dtype: real
  default: '60.0'
- id: gui_hint
  label: GUI Hint
  dtype: gui_hint
  hide: part

inputs:
- id: status
  domain: message
- id: calibration
  domain: message
  optional: true

outputs:
- id: request
  domain: message
  optional: true
- id: reset
  domain: message
  optional: true

asserts:
- ${ history > 0 }

templates:
  imports: from gnuradio import nrc
  make: |-
    nrc.calibration_display(name=${name}, history=${history})
    ${ gui_hint() % f'self.{id}.widget()' }

documentation: |-
  Shows whether the array is calibrated: each antenna's gain, phase and level, the calibration's
  error over time, each user's SNR, delay and offset, and the latest warnings.

  Inputs: the status and calibration of a Base Station or an Estimator. Several blocks' status may
  share the port.

  Outputs: the Sound and Reset buttons, for the ports of the same names.

  History: the seconds that the plots span.

file_format: 1
