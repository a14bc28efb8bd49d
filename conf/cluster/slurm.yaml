# @package _global_
# One Slurm array. A job that times out or is pre-empted is requeued, and keeps its finished folds.
defaults:
  - override /hydra/launcher: submitit_slurm
  - _self_
out: ${hydra:sweep.dir}
resume: true
hydra:
  launcher:
    name: emonet
    cpus_per_task: 4
    mem_gb: 8
    timeout_min: 240
    max_num_timeout: 10
  job:
    env_set:
      # Slurm may show a job every core of its node.
      OMP_NUM_THREADS: ${hydra.launcher.cpus_per_task}
      MKL_NUM_THREADS: ${hydra.launcher.cpus_per_task}
      OPENBLAS_NUM_THREADS: ${hydra.launcher.cpus_per_task}
