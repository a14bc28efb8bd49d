# @package model.scheduler
# ExponentialLR: each epoch multiplies the rate by gamma, 0.9 by default.
name: exponential
