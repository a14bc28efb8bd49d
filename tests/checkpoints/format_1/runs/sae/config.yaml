system: hcnn
data:
  _target_: emonet.datasets.simulated.SimulatedDataset
  n_subjects: 1
  sessions: 1
  trials_per_class: 6
  seconds: 6
  classes:
  - calm
  - tense
  channels:
  - T7
  - T8
  - P3
  - P4
  sfreq: 128.0
  effect: 0.6
  gaze: true
  seed: 0
  target: null
  threshold: null
  subjects: null
  set_aside: null
  electrodes: null
out: null
cache: null
seed: 0
jobs: 1
resume: false
save_models: true
pictures: false
audit: false
permutation:
  draws: 1000
  retrain: false
init_from: null
freeze: 0
trust: false
shard: 0
shards: 1
tuning: false
preprocess:
  _target_: emonet.preprocess.steps.Preprocess
  resample: auto
  highpass: auto
  lowpass: auto
  notch: auto
  reference: auto
  ica: auto
  baseline: auto
features:
  _target_: emonet.datamodules.extractors.entropy.EntropyFeatures
  window: 1.0
  step: null
  sfreq: null
  smoothing: null
  smoothing_span: 5
  scale_per_subject: false
model:
  _target_: emonet.models.sae.SAE
  hidden:
  - 6
  - 4
  pretrain_epochs: 5
  epochs: 15
  batch_size: null
  learning_rate: 0.002
  optimiser: adam
  activation: relu
  loss: cross_entropy
  standardise: true
  joint: true
  window_noise: 0.7
  electrode_noise: 0.5
  balanced: true
  decay: true
protocol:
  _target_: emonet.evaluation.protocols.TrialProtocol
  folds: 2
  test_size: null
  repeats: 1
  pooled: false
  train_per_class: null
callbacks: {}
trainer:
  accelerator: auto
  devices: 1
  max_epochs: 3
