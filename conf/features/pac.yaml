_target_: emonet.datamodules.extractors.pac.PhaseAmplitudeFeatures
