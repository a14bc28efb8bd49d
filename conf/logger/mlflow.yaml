mlflow:
  _target_: pytorch_lightning.loggers.MLFlowLogger
  experiment_name: emonet
