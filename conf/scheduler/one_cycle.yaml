# @package model.scheduler
# OneCycleLR: step by step, the rate rises to model.learning_rate and falls again.
name: one_cycle
