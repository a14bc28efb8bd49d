# @package model.optimiser
# Any argument of torch.optim.SGD, such as momentum, is a key under model.optimiser.
name: sgd
