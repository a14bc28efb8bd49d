_target_: emonet.datamodules.extractors.raw.RawFeatures
