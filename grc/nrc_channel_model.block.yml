id: nrc_channel_model
label: Channel Model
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
  default: '0'
- id: channels
  label: Measured channels
  dtype: file_open
  default: ''
  hide: part
- id: user_gains_db
  label: "Users' gains (dB)"
  dtype: raw
  default: '0.0'
  hide: part
- id: seed
  label: Seed
  dtype: int
  default: '0'
- id: doppler
  label: Doppler shift (Hz)
  dtype: raw
  default: '0.0'
  hide: ${ 'part' if str(doppler) in ('0', '0.0') else 'none' }
- id: speed
  label: Speed (m/s)
  dtype: raw
  default: '0.0'
  hide: ${ 'part' if str(speed) in ('0', '0.0') else 'none' }

value: >-
  ${ nrc.ChannelModel(link=link, hardware=hardware, taps=taps, channels=channels,
  user_gains_db=user_gains_db, seed=seed, doppler=doppler, speed=speed) }

asserts:
- ${ isinstance(link, nrc.Link) }
- ${ 0 <= taps <= 256 }
- ${ seed >= 0 }

templates:
  imports: from gnuradio import nrc
  var_make: >-
    self.${id} = ${id} = nrc.ChannelModel(link=${link}, hardware=${hardware}, taps=${taps},
    channels=${channels}, user_gains_db=${user_gains_db}, seed=${seed}, doppler=${doppler},
    speed=${speed})

documentation: |-
  Front ends and fading on subcarrier symbols, shared by the Downlink Channel and the Uplink
  Channel. Each frame fades afresh, unless a user moves.

  Hardware: a Simulated Hardware block. None is the paper's.

  Paths: 0 fades each subcarrier alone. More draws that many paths, one sample apart.

  Measured channels: a file of capture x subcarrier x antenna x user, in place of fading.

  Users' gains: one for all, or a list.

  Doppler shift, Speed: give either, one for all users or a list. The channel then changes from
  symbol to symbol.

file_format: 1
