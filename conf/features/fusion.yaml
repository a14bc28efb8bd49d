_target_: emonet.datamodules.extractors.fusion.FusionFeatures
