_target_: emonet.evaluation.protocols.SessionProtocol
