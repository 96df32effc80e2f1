id: nrc_estimator
label: Estimator
category: '[Reciprocity Calibration]/Method'
flags: [python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: nrc_link_0
  hide: part
- id: method
  label: Method
  dtype: string
  default: joint
  options: [joint, iterative]
  option_labels: [Joint, "Iterative (the paper's)"]
- id: memory
  label: Memory (soundings)
  dtype: int
  default: '8'
  hide: part
- id: channel_estimator
  label: Channel estimator
  dtype: string
  default: lmmse
  options: [lmmse, ls]
  option_labels: [LMMSE, Least squares]
  hide: part
- id: background
  label: In the background
  dtype: bool
  default: 'False'
  options: ['True', 'False']
  option_labels: ['Yes', 'No']
  hide: part
- id: calibration
  label: Start from file
  dtype: file_open
  default: ''
  hide: part
- id: save_path
  label: Save to file
  dtype: file_save
  default: ''
  hide: part
- id: sparsity
  label: Sparsity D (half wavelengths)
  dtype: raw
  default: 'None'
  hide: ${ 'part' if method == 'iterative' else 'none' if sparsity is not None else 'all' }
- id: iterations
  label: Iterations
  dtype: raw
  default: 'None'
  hide: ${ 'part' if method == 'iterative' else 'none' if iterations is not None else 'all' }
- id: group
  label: Subcarriers averaged
  dtype: raw
  default: 'None'
  hide: ${ 'part' if method == 'iterative' else 'none' if group is not None else 'all' }
- id: track
  label: Track the channels
  dtype: bool
  default: 'False'
  options: ['True', 'False']
  option_labels: ['Yes', 'No']
  hide: ${ 'none' if track else 'part' }

inputs:
- label: uplink
  domain: stream
  dtype: complex
- id: reset
  domain: message
  optional: true

outputs:
- label: estimates
  domain: stream
  dtype: complex
- id: calibration
  domain: message
  optional: true
- id: status
  domain: message
  optional: true
- id: request
  domain: message
  optional: true

asserts:
- ${ isinstance(link, nrc.Link) }
- ${ method in ('joint', 'iterative') }
- ${ 1 <= memory <= 100 }
- ${ method == 'iterative' or (sparsity, iterations, group) == (None, None, None) }

templates:
  imports: from gnuradio import nrc
  make: >-
    nrc.estimator(link=${link}, method=${method}, memory=${memory},
    channel_estimator=${channel_estimator}, background=${background},
    calibration=${calibration}, save_path=${save_path}, sparsity=${sparsity},
    iterations=${iterations}, group=${group}, track=${track})

documentation: |-
  Estimates the uplink channel in every frame, and a calibration at every sounding.

  Input: uplink frames, (symbol, subcarrier, antenna). Any message on reset makes the next
  sounding start afresh.

  Output: a channel estimate for each frame, for the Precoder. A new calibration rides on it as
  a tag, and also leaves as a message.

  Output request: asks an Uplink Receiver for a sounding, when a user lacks calibration or the
  chains' phases seem to have jumped.

  Memory: how many soundings the joint method fits as one.

  In the background: calibrate in another process, so that frames never wait. Runs then differ
  in the frame at which a calibration takes effect.

  Save to file: each new calibration replaces this .npz or .mat file.

  Sparsity, Iterations, Subcarriers averaged: the iterative method's. None takes the paper's
  choice.

  Track the channels: smooth each estimate over the band, and predict it to the time of the data
  that it steers. Choose Yes on radios, and for users who move.

file_format: 1
