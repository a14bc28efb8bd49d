_target_: emonet.datamodules.extractors.fusion.FusionFeatures
window: 30
onset: 30
decimate: true
connectivity: [pli, plv]
thresholds: [0.01, 0.013, 0.016, 0.019, 0.022, 0.025, 0.028, 0.031, 0.034, 0.037]
average_graphs: false
