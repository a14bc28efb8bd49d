# @package _global_
defaults:
  - override /features: granger
  - override /model: granger
  - _self_
system: granger
