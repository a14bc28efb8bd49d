# The published searches: C and γ from 2⁻⁸ to 2⁸, and k from 1 to 500.
defaults:
  - baselines
  - _self_
svm:
  costs: [0.00390625, 0.0078125, 0.015625, 0.03125, 0.0625, 0.125, 0.25, 0.5, 1.0, 2.0, 4.0, 8.0, 16.0, 32.0, 64.0, 128.0, 256.0]
  gammas: ${.costs}
  relative: false
  balanced: false
knn:
  neighbours: 500
  balanced: false
