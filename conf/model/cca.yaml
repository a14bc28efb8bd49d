_target_: emonet.models.fusion.CCA
