_target_: emonet.datamodules.extractors.entropy.EntropyFeatures
