# @package model.scheduler
# ReduceLROnPlateau on model.scheduler.monitor: by default val_loss, from protocol.validation.
name: plateau
