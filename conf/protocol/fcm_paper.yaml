defaults:
  - trial
  - _self_
train_per_class: 8
