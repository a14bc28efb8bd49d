_target_: emonet.models.granger.classifier.GrangerClassifier
