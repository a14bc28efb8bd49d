# @package _global_
defaults:
  - override /features: covariance
  - override /model: riemann
  - _self_
system: riemann
