# The advised recipe. The class's own defaults are the first release's.
_target_: emonet.models.hcnn.HCNN
linear_path: 0.5
epochs: 8
learning_rate: 0.004
