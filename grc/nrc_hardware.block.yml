id: nrc_hardware
label: Simulated Hardware
category: '[Reciprocity Calibration]/Simulation'
flags: [show_id, python]

parameters:
- id: antenna_mismatch_db
  label: Antenna mismatch (dB)
  dtype: real
  default: '-20.0'
  hide: part
- id: user_mismatch_db
  label: User mismatch (dB)
  dtype: real
  default: '-20.0'
  hide: part
- id: coupling_db
  label: Coupling (dB)
  dtype: real
  default: '-20.0'
- id: random_phases
  label: Random phases
  dtype: bool
  default: 'False'
  options: ['True', 'False']
  option_labels: ['Yes', 'No']
- id: max_delay
  label: Largest delay (samples)
  dtype: real
  default: '0.0'
- id: ripple_db
  label: Ripple (dB)
  dtype: real
  default: '0.0'
  hide: part

value: >-
  ${ nrc.Hardware(antenna_mismatch_db=antenna_mismatch_db, user_mismatch_db=user_mismatch_db,
  coupling_db=coupling_db, random_phases=random_phases, max_delay=max_delay,
  ripple_db=ripple_db) }

asserts:
- ${ max(antenna_mismatch_db, user_mismatch_db, coupling_db) <= 0 }
- ${ 0 <= max_delay <= 1000 }
- ${ 0 <= ripple_db <= 20 }

templates:
  imports: from gnuradio import nrc
  var_make: >-
    self.${id} = ${id} = nrc.Hardware(antenna_mismatch_db=${antenna_mismatch_db},
    user_mismatch_db=${user_mismatch_db}, coupling_db=${coupling_db},
    random_phases=${random_phases}, max_delay=${max_delay}, ripple_db=${ripple_db})

documentation: |-
  How far simulated front ends are from reciprocal, for a Channel Model or a Virtual Radio. The
  defaults are the paper's.

  Antenna mismatch, User mismatch: the variance of each chain's gain.

  Coupling: the variance of the ports' reflection coefficients.

  Random phases: every chain locks at a phase of its own.

  Largest delay, Ripple: each chain's, either way.

file_format: 1
