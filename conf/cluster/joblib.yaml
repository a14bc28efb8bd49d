# @package _global_
# One process per core of this machine. joblib divides the threads among them.
defaults:
  - override /hydra/launcher: joblib
  - _self_
jobs: 1
hydra:
  launcher:
    batch_size: 1
