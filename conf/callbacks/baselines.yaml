svm:
  _target_: emonet.callbacks.baselines.SVMBaseline
knn:
  _target_: emonet.callbacks.baselines.KNNBaseline
majority:
  _target_: emonet.callbacks.baselines.MajorityBaseline
