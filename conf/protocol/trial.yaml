_target_: emonet.evaluation.protocols.TrialProtocol
