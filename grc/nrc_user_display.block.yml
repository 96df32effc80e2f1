id: nrc_user_display
label: User Display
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

asserts:
- ${ history > 0 }

templates:
  imports: from gnuradio import nrc
  make: |-
    nrc.user_display(name=${name}, history=${history})
    ${ gui_hint() % f'self.{id}.widget()' }

documentation: |-
  Shows each user's SINR and throughput, now and over time, and its latest warning.

  Input: the status of one or more User Equipments or Downlink Receivers.

  History: the seconds that the plots span.

file_format: 1
