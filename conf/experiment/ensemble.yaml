# @package _global_
defaults:
  - override /features: covariance
  - override /model: ensemble
  - _self_
system: ensemble
