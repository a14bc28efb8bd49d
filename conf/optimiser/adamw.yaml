# @package model.optimiser
# Any argument of torch.optim.AdamW is a key under model.optimiser.
name: adamw
