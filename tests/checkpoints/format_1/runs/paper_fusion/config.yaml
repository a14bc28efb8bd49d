system: fusion
data:
  _target_: emonet.datasets.simulated.SimulatedDataset
  n_subjects: 2
  sessions: 1
  trials_per_class: 4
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
  reference: rest
  ica: true
  baseline: auto
features:
  _target_: emonet.datamodules.extractors.fusion.FusionFeatures
  window: 6
  step: null
  sfreq: null
  smoothing: null
  smoothing_span: 5
  scale_per_subject: false
  onset: 30
  decimate: true
  connectivity:
  - pli
  - plv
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
  thresholds:
  - 0.03
  - 0.06
  average_graphs: false
  second_view: auto
  screen_size: null
  screen_resolution: null
  screen_distance: null
  saccade_speed: 30.0
  max_lost_gaze: 0.5
model:
  _target_: emonet.models.fusion.FRKCCA
  ridges:
  - 0.01
  - 0.1
  - 0.001
  components:
  - 4
  - 2
  - 8
  widths:
  - 1
  random_features: 16
  views: null
  groups_alone: false
  svm:
    costs:
    - 1
    - 4
    gammas:
    - 1
    folds: 3
    balanced: false
protocol:
  _target_: emonet.evaluation.protocols.TrialProtocol
  folds: 5
  test_size: 0.2
  repeats: 1
  pooled: true
  train_per_class: null
callbacks: {}
trainer:
  accelerator: auto
  devices: 1
  max_epochs: null
