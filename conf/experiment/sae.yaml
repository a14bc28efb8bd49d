# @package _global_
defaults:
  - override /features: de
  - override /model: sae
  - _self_
system: hcnn
