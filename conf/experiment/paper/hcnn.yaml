# @package _global_
# Li, Zhang and He (2018), Table 1.
defaults:
  - override /data: seed
  - override /features: de
  - override /model: hcnn_paper
  - override /protocol: hcnn_paper
  - override /callbacks: hcnn_paper
  - _self_
system: hcnn
