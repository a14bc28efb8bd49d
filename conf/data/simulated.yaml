_target_: emonet.datasets.simulated.SimulatedDataset
