# @package model.scheduler
# CosineAnnealingLR: the rate falls to zero over the epochs.
name: cosine
