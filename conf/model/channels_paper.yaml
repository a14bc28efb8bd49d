defaults:
  - channels
  - _self_
# On standardised dimensions, a kernel with γ = 7 vanishes.
standardise: false
svm: {costs: [4], gammas: [7], relative: false, balanced: false}
knn: {neighbours: [3], balanced: false}
