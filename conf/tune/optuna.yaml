# @package _global_
# Run with -m. It trains on data.set_aside alone, and every other run leaves those subjects out.
defaults:
  - override /hydra/sweeper: optuna
  - _self_
tuning: true
save_models: false
hydra:
  sweeper:
    direction: maximize
    n_trials: 20
    n_jobs: 1
    sampler:
      seed: 0
