system: fusion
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
  _target_: emonet.datamodules.extractors.fusion.FusionFeatures
  window: 4
  step: null
  sfreq: null
  smoothing: null
  smoothing_span: 5
  scale_per_subject: false
  onset: null
  decimate: false
  connectivity:
  - pli
  densities:
  - 0.1
  - 0.15
  - 0.2
  - 0.25
  - 0.3
  - 0.35
  - 0.4
  - 0.45
  - 0.5
  - 0.55
  thresholds: null
  average_graphs: true
  second_view: auto
  screen_size: null
  screen_resolution: null
  screen_distance: null
  saccade_speed: 30.0
  max_lost_gaze: 0.5
model:
  _target_: emonet.models.fusion.Concat
  views: null
  groups_alone: false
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
