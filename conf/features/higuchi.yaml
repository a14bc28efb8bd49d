_target_: emonet.datamodules.extractors.higuchi.HiguchiFeatures
