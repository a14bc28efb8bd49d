_target_: emonet.models.fusion.DCCA
