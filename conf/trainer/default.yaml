# Any argument of Lightning's Trainer is a key. Folds are spread over the devices.
accelerator: auto
devices: 1
max_epochs: null  # by default the model's own epochs
