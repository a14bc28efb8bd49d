_target_: emonet.evaluation.protocols.SubjectProtocol
