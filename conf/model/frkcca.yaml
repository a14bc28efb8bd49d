_target_: emonet.models.fusion.FRKCCA
