_target_: emonet.models.fusion.FRKCCA
# Figures 3 to 7: each graph measure and gaze group alone, and each band.
groups_alone: true
bands_alone: true
svm:
  # 2⁻¹⁰ to 2¹⁰.
  costs: &powers [0.0009765625, 0.001953125, 0.00390625, 0.0078125, 0.015625, 0.03125, 0.0625,
                  0.125, 0.25, 0.5, 1, 2, 4, 8, 16, 32, 64, 128, 256, 512, 1024]
  gammas: *powers
  folds: 10
  balanced: false
