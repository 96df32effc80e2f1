id: nrc_virtual_radio
label: Virtual Radio
category: '[Reciprocity Calibration]/Simulation'
flags: [show_id, python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: nrc_link_0
  hide: part
- id: hardware
  label: Hardware
  dtype: raw
  default: 'None'
  hide: part
- id: taps
  label: Paths
  dtype: int
  default: '4'
  hide: part
- id: snr_db
  label: SNR (dB)
  dtype: real
  default: '25.0'
- id: path_gain_db
  label: Path gain (dB)
  dtype: real
  default: '-15.0'
  hide: part
- id: max_offset
  label: Largest offset (Hz)
  dtype: raw
  default: 'None'
  hide: ${ 'part' if max_offset is None else 'none' }
- id: drift
  label: Drift (rad in 1 s)
  dtype: real
  default: '0.02'
  hide: part
- id: bits
  label: Converter bits
  dtype: int
  default: '12'
  hide: part
- id: latency
  label: Latency (s)
  dtype: real
  default: '1e-3'
  hide: part
- id: duration
  label: Duration (s)
  dtype: real
  default: '0.0'
  hide: part
- id: pace
  label: Pace
  dtype: real
  default: '0.0'
  hide: part
- id: faults
  label: Planned faults
  category: Faults
  dtype: raw
  default: ()
  hide: part
- id: channels
  label: Measured channels
  dtype: file_open
  default: ''
  hide: part
- id: seed
  label: Seed
  dtype: int
  default: '0'
- id: impairments
  label: Impairments
  dtype: raw
  default: 'None'
  hide: ${ 'part' if impairments is None else 'none' }
- id: user_gains_db
  label: "Users' gains (dB)"
  category: Users
  dtype: raw
  default: '0.0'
  hide: part
- id: line_of_sight_db
  label: Line of sight (dB)
  category: Users
  dtype: raw
  default: 'None'
  hide: ${ 'part' if line_of_sight_db is None else 'none' }
- id: doppler
  label: Doppler shift (Hz)
  category: Users
  dtype: raw
  default: '0.0'
  hide: ${ 'part' if str(doppler) in ('0', '0.0') else 'none' }
- id: speed
  label: Speed (m/s)
  category: Users
  dtype: raw
  default: '0.0'
  hide: ${ 'part' if str(speed) in ('0', '0.0') else 'none' }
- id: fault_button
  label: Fault button
  category: Faults
  dtype: raw
  default: 'False'
  hide: part
- id: fault
  label: "The button's fault"
  category: Faults
  dtype: string
  default: phase_jump
  options: [overflow, late_burst, fade, silence, interference, phase_jump, phase_flip, gain_step,
    retune, time_step]
  hide: part
- id: fault_user
  label: "The button's user"
  category: Faults
  dtype: raw
  default: 'None'
  hide: part

value: >-
  ${ nrc.VirtualRadio(link=link, hardware=hardware, taps=taps, snr_db=snr_db,
  path_gain_db=path_gain_db, max_offset=max_offset, drift=drift, bits=bits, latency=latency,
  duration=duration, pace=pace, faults=faults, channels=channels, seed=seed,
  impairments=impairments, user_gains_db=user_gains_db, line_of_sight_db=line_of_sight_db,
  doppler=doppler, speed=speed) }

asserts:
- ${ isinstance(link, nrc.Link) }
- ${ 1 <= taps <= 256 }
- ${ 2 <= bits <= 24 }
- ${ 0 <= latency <= 1 }
- ${ min(max_offset or 0, drift, duration, pace, seed) >= 0 }
- ${ impairments is None or isinstance(impairments, nrc.Impairments) }
- >-
  ${ fault in ('overflow', 'late_burst', 'fade', 'silence', 'interference', 'phase_jump',
  'phase_flip', 'gain_step', 'retune', 'time_step') }
- ${ fault_user is None or 0 <= fault_user < link.users }

templates:
  imports: from gnuradio import nrc
  var_make: >-
    self.${id} = ${id} = nrc.VirtualRadio(link=${link}, hardware=${hardware}, taps=${taps},
    snr_db=${snr_db}, path_gain_db=${path_gain_db}, max_offset=${max_offset}, drift=${drift},
    bits=${bits}, latency=${latency}, duration=${duration}, pace=${pace}, faults=${faults},
    channels=${channels}, seed=${seed}, impairments=${impairments},
    user_gains_db=${user_gains_db}, line_of_sight_db=${line_of_sight_db}, doppler=${doppler},
    speed=${speed})
  callbacks:
  - set_snr_db(${snr_db})
  - set_drift(${drift})
  - set_doppler(${doppler})
  - set_speed(${speed})
  - 'if ${fault_button}: self.${id}.inject(${fault}, None, ${fault_user})'

documentation: |-
  Simulated radios and the air between them, shared by Virtual Radio Sources and Virtual Radio
  Sinks. SNR, Drift, Doppler shift and Speed follow a slider while it runs.

  Hardware: a Simulated Hardware block. None has random phases, and delays of up to 2 samples.

  SNR: of the pilot at a user, and of all users together at an antenna.

  Largest offset: of a free-running user's oscillator. Its sample clock is off in proportion. None
  is 2 kHz, or what the impairments say.

  Latency: the host gets samples in pieces this long, and can answer only once a piece has ended.

  Duration: simulated seconds until the sources end. 0 never ends.

  Pace: the most simulated seconds in a real one. Stations in other processes need a low pace. 0
  sets no limit.

  Impairments: a Radio Impairments block.

  Users' gains, Doppler shift, Speed: one for all users, or a list. Give a shift or a speed, not
  both.

  Line of sight: the power of a direct path over that of the scattered ones.

  Planned faults: tuples of (kind, time, user, duration), such as [('phase_jump', 0.5)].

  Fault button: the ID of a QT GUI Push Button. Each press causes the button's fault in that
  user's radio, or with None in the base station's.

file_format: 1
