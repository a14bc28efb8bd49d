# @package model.optimiser
# Any argument of torch.optim.Adam is a key under model.optimiser.
name: adam
