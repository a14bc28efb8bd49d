_target_: emonet.datasets.seed_iv.SeedIV
path: null
