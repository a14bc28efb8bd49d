system: fcm
data:
  _target_: emonet.datasets.simulated.SimulatedDataset
  n_subjects: 1
  sessions: 1
  trials_per_class: 6
  seconds: 12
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
  target: valence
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
  highpass: 4
  lowpass: 45
  notch: auto
  reference: auto
  ica: auto
  baseline: false
features:
  _target_: emonet.datamodules.extractors.compressed.CompressedWaveletFeatures
  window: 6.0
  step: null
  sfreq: 128.0
  smoothing: null
  smoothing_span: 5
  scale_per_subject: false
  ratio: 4.0
  source: recovered
  ones: 15
  iterations: 15
  sensing_seed: 0
model:
  _target_: emonet.models.fcm.FuzzyHybrid
  steepness: 2.0
  steps: 20
  epochs: 10
  learning_rate: 0.02
  penalty: 4.0
  svm: null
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
  max_epochs: null
