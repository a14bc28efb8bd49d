_target_: emonet.models.fcm.FuzzyHybrid
