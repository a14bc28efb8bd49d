# @package model.scheduler
# StepLR: by default the rate falls tenfold after each third of the epochs.
name: step
