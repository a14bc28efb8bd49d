# @package _global_
defaults:
  - override /features: de
  - override /model: hcnn
  - _self_
system: hcnn
