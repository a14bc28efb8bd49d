_target_: emonet.evaluation.protocols.FinetuneProtocol
