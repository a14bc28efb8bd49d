# @package _global_
# Guo et al., Table 1.
defaults:
  - override /data: deap
  - override /features: compressed
  - override /model: fcm
  - override /protocol: fcm_paper
  - _self_
system: fcm
preprocess: {highpass: 4, lowpass: 45, baseline: false}
