_target_: emonet.datasets.deap.Deap
path: null
