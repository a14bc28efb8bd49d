_target_: emonet.datasets.seed_features.SeedFeatures
path: null
feature: de_LDS  # or de_movingAve
seconds: null  # 1 or 4, where the download has both; by default the shorter
