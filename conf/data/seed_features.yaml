_target_: emonet.datasets.seed_features.SeedFeatures
path: null
feature: de_LDS  # or de_movingAve
