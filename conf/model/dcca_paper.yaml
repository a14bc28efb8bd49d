defaults: [frkcca_paper, _self_]
_target_: emonet.models.fusion.DCCA
dropout: 0.0
