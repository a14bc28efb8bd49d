_target_: emonet.models.hcnn.HCNN
