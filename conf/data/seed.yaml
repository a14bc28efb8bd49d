_target_: emonet.datasets.seed.Seed
path: null
