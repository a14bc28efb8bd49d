_target_: emonet.evaluation.protocols.WindowProtocol
