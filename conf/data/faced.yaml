_target_: emonet.datasets.faced.Faced
path: null
classes: polarity  # or emotion, for all nine
