# @package model.scheduler
# The rate stays at model.learning_rate.
name: constant
