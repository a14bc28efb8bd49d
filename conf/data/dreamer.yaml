_target_: emonet.datasets.dreamer.Dreamer
path: null
