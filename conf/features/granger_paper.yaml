# Zhang et al. (2022): 4,704 values a window on DEAP.
_target_: emonet.datamodules.extractors.granger.GrangerFeatures
order: bic
directions: published
