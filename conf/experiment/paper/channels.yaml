# @package _global_
# Zhao et al., Tables IV and VI. Their recordings are unpublished, so this takes any data set.
defaults:
  - override /features: higuchi
  - override /model: channels_paper
  - override /protocol: channels_paper
  - _self_
system: channels
preprocess: {resample: 256, highpass: 1, notch: 50, lowpass: 45, ica: true, baseline: optional}
