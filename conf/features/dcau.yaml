_target_: emonet.datamodules.extractors.asymmetry.AsymmetryFeatures
measures: [DCAU]
