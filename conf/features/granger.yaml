_target_: emonet.datamodules.extractors.granger.GrangerFeatures
