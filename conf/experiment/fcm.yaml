# @package _global_
defaults:
  - override /features: compressed
  - override /model: fcm
  - _self_
system: fcm
# The entropy takes logarithms of the energies, so no baseline may be taken off them.
preprocess: {highpass: 4, lowpass: 45, baseline: false}
