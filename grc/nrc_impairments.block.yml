id: nrc_impairments
label: Radio Impairments
category: '[Reciprocity Calibration]/Simulation'
flags: [show_id, python]

parameters:
- id: preset
  label: Start from
  dtype: enum
  default: none
  options: [none, bench]
  option_labels: [Flawless radios, Radios on a bench]
- id: base_filter_delay
  label: Base station filters (samples)
  category: Timing
  dtype: raw
  hide: ${ 'part' if base_filter_delay is None else 'none' }
- id: user_filter_delay
  label: Users' filters (samples)
  category: Timing
  dtype: raw
  hide: ${ 'part' if user_filter_delay is None else 'none' }
- id: lost_tail
  label: Lost tail (samples)
  category: Timing
  dtype: raw
  hide: ${ 'part' if lost_tail is None else 'none' }
- id: warm_up
  label: Warm-up (samples)
  category: Timing
  dtype: raw
  hide: ${ 'part' if warm_up is None else 'none' }
- id: max_offset
  label: Largest offset (Hz)
  category: Timing
  dtype: raw
  hide: ${ 'part' if max_offset is None else 'none' }
- id: image_db
  label: IQ image (dB)
  category: Front ends
  dtype: raw
  hide: ${ 'part' if image_db is None else 'none' }
- id: leakage_db
  label: LO leakage (dB)
  category: Front ends
  dtype: raw
  hide: ${ 'part' if leakage_db is None else 'none' }
- id: dc_db
  label: DC (dB)
  category: Front ends
  dtype: raw
  hide: ${ 'part' if dc_db is None else 'none' }
- id: phase_noise_deg
  label: Phase noise (degrees)
  category: Front ends
  dtype: raw
  hide: ${ 'part' if phase_noise_deg is None else 'none' }
- id: phase_noise_bandwidth
  label: Phase noise bandwidth (Hz)
  category: Front ends
  dtype: raw
  hide: ${ 'part' if phase_noise_bandwidth is None else 'none' }
- id: distortion_db
  label: Distortion (dB)
  category: Front ends
  dtype: raw
  hide: ${ 'part' if distortion_db is None else 'none' }
- id: ripple_db
  label: Ripple (dB)
  category: Front ends
  dtype: raw
  hide: ${ 'part' if ripple_db is None else 'none' }
- id: own_burst_db
  label: Own burst heard (dB)
  category: Front ends
  dtype: raw
  hide: ${ 'part' if own_burst_db is None else 'none' }
- id: tone_db
  label: Tones (dB)
  category: Interference
  dtype: raw
  hide: ${ 'part' if tone_db is None else 'none' }
- id: tone_frequencies
  label: Tone frequencies (Hz)
  category: Interference
  dtype: raw
  hide: ${ 'part' if tone_frequencies is None else 'none' }
- id: interference_rate
  label: Bursts a second
  category: Interference
  dtype: raw
  hide: ${ 'part' if interference_rate is None else 'none' }
- id: interference_duration
  label: Burst length (s)
  category: Interference
  dtype: raw
  hide: ${ 'part' if interference_duration is None else 'none' }
- id: interference_db
  label: Burst level (dB)
  category: Interference
  dtype: raw
  hide: ${ 'part' if interference_db is None else 'none' }
- id: master_clock
  label: Master clock (Hz)
  category: Timing
  dtype: raw
  hide: ${ 'part' if master_clock is None else 'none' }
- id: restart_delay
  label: Restart after overflow (s)
  category: Timing
  dtype: raw
  hide: ${ 'part' if restart_delay is None else 'none' }

value: >-
  ${ dataclasses.replace(nrc.Impairments.bench() if preset == 'bench' else nrc.Impairments(),
  **{name: value for name, value in locals().items()
  if hasattr(nrc.Impairments(), name) and name[0] != '_' and value is not None}) }

asserts:
- ${ tone_db is not None or not tone_frequencies }

templates:
  imports: |-
    import dataclasses
    from gnuradio import nrc
  var_make: |-
    <%
    start = 'nrc.Impairments.bench()' if preset == 'bench' else 'nrc.Impairments()'
    fields = [name for name in id._param.parent_block.params if name not in ('id', 'alias', 'comment', 'preset')]
    changes = ''.join(f', {name}={context[name]}' for name in fields if context[name].strip())
    %>self.${id} = ${id} = dataclasses.replace(${start}${changes})

documentation: |-
  The flaws of real radios, for a Virtual Radio.

  Start from: the bench has filter delays, a lost tail, a slow start, offsets to 7 kHz, IQ images,
  LO leakage, DC, phase noise, distortion and ripple, and each radio hears its own burst.

  A field that is left empty keeps the value that it starts from. None turns a level off.

  Filters: the delay each way. Users take a list of them in turn.

  DC, Tones, Burst level: against the pilot's power at a user. LO leakage: against a transmitter's
  power.

  Master clock: bursts and restarts fall on its ticks, between samples.

file_format: 1
