# @package _global_
defaults:
  - override /features: higuchi
  - override /model: channels
  - _self_
system: channels
preprocess: {highpass: 1, lowpass: 45}
