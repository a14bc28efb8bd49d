svm:
  _target_: emonet.callbacks.baselines.SVMBaseline
knn:
  _target_: emonet.callbacks.baselines.KNNBaseline
majority:
  _target_: emonet.callbacks.baselines.MajorityBaseline
stimulus:
  _target_: emonet.callbacks.baselines.StimulusBaseline
order:
  _target_: emonet.callbacks.baselines.OrderBaseline
length:
  _target_: emonet.callbacks.baselines.LengthBaseline
