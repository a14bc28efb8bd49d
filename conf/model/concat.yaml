_target_: emonet.models.fusion.Concat
