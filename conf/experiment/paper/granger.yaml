# @package _global_
# Zhang et al. (2022), Table 4. DEAP's files are already filtered and referenced as the paper says.
defaults:
  - override /data: deap
  - override /features: granger_paper
  - override /model: granger
  - override /protocol: granger_paper
  - _self_
system: granger
data: {target: quadrant}
