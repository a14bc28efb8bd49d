# The paper gives the SAE's layers and no recipe, so it trains as the published HCNN does.
defaults:
  - hcnn_paper
  - _self_
_target_: emonet.models.sae.SAE
