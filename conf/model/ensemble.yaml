_target_: emonet.models.ensemble.Ensemble
