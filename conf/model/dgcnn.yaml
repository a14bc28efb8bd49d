_target_: emonet.models.dgcnn.DGCNN
