# @package _global_
defaults:
  - override /features: raw
  - override /model: module
  - _self_
system: module
