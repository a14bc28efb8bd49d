# @package _global_
defaults:
  - override /features: de
  - override /model: dgcnn
  - _self_
system: dgcnn
