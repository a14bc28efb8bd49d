defaults:
  - window
  - _self_
folds: 10
repeats: 5
pooled: true
