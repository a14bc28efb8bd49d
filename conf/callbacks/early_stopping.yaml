# Stops on the validation loss, and keeps the best epoch. It needs protocol.validation.
defaults:
  - baselines
  - _self_
stop:
  _target_: pytorch_lightning.callbacks.EarlyStopping
  monitor: val_loss
  patience: 5
best:
  _target_: pytorch_lightning.callbacks.ModelCheckpoint
  monitor: val_loss
