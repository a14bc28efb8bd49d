# @package _global_
defaults:
  - override /features: fusion
  - override /model: frkcca
  - _self_
system: fusion
