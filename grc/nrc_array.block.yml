id: nrc_array
label: Antenna Array
category: '[Reciprocity Calibration]/Setup'
flags: [show_id, python]

parameters:
- id: grid
  label: Grid (rows x columns)
  dtype: string
  default: '2x4'
- id: spacing
  label: Spacing (wavelengths)
  dtype: real
  default: '0.5'
  hide: part
- id: positions
  label: Positions (CSV)
  dtype: file_open
  default: ''
  hide: part
- id: touchstone
  label: Touchstone file
  dtype: file_open
  default: ''
  hide: part
- id: frequency
  label: Frequency (Hz)
  dtype: raw
  default: 'None'
  hide: part
- id: units
  label: Units of the positions
  dtype: enum
  default: 'None'
  options: ['None', "'wavelengths'", "'m'", "'cm'", "'mm'"]
  option_labels: [As the file says, Wavelengths, m, cm, mm]
  hide: part

value: >-
  ${ nrc.load_array(grid=grid, spacing=spacing, positions=positions, touchstone=touchstone,
  frequency=frequency, units=eval(units)) }

asserts:
- ${ spacing > 0 }
- ${ frequency is None or frequency > 0 }

templates:
  imports: from gnuradio import nrc
  var_make: >-
    self.${id} = ${id} = nrc.load_array(grid=${grid}, spacing=${spacing},
    positions=${positions}, touchstone=${touchstone}, frequency=${frequency}, units=${units})

documentation: |-
  The base station's antennas, for a Link.

  Grid: such as 2x4, numbered row by row, Spacing wavelengths apart.

  Positions: a CSV file with x, y and maybe z of each antenna. It replaces the grid.

  Touchstone file: the array's scattering matrix, if it is known.

  Frequency: picks the Touchstone point, and turns metres into wavelengths.

file_format: 1
