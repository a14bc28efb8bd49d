_target_: emonet.models.sae.SAE
