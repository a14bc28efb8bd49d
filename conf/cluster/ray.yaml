# @package _global_
# Joins a running Ray cluster, and never starts one. Ray retries a job whose worker died, and
# gives each job as many threads as it has CPUs.
defaults:
  - override /hydra/launcher: ray
  - _self_
out: ${hydra:sweep.dir}
resume: true
hydra:
  launcher:
    ray:
      init:
        address: auto
        # The launcher would fill it in, and Ray refuses it from those who join.
        object_store_memory: null
      remote:
        num_cpus: 1
        num_gpus: 0
