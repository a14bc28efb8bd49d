defaults: [window]
folds: 5
