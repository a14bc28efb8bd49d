# @package model.optimiser
# Any argument of torch.optim.RMSprop is a key under model.optimiser.
name: rmsprop
