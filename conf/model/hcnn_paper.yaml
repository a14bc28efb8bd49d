# Li, Zhang and He (2018).
_target_: emonet.models.hcnn.HCNN
epochs: 600
batch_size: 50
optimiser: sgd
learning_rate: 1.0
activation: sigmoid
loss: squared_error
standardise: false
joint: false
window_noise: 0.0
electrode_noise: 0.0
balanced: false
decay: false
