_target_: emonet.models.module.ModuleClassifier
