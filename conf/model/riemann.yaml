_target_: emonet.models.riemann.Riemann
