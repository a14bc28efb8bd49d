# @package _global_
# Sun et al. (2022), Table III.
defaults:
  - override /data: mahnob
  - override /features: fusion_paper
  - override /model: frkcca_paper
  - override /protocol: fusion_paper
  - _self_
system: fusion
data: {target: valence}
preprocess: {highpass: 4, lowpass: 45, reference: rest, ica: true}
