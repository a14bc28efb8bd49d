_target_: emonet.models.fusion.KCCA
