reference: >-
  Zhao, Li, Chao, Wang, Lei, Liu and Peng. F-score Based EEG Channel Selection Methods for Emotion
  Recognition.
data: null
protocol: {name: window, folds: 10, repeats: 5, pooled: true}
accuracy:
  - {model: channels-svm, view: FH, target: valence, level: window, value: 81.39}
  - {model: channels-svm, view: FS, target: valence, level: window, value: 83.02}
  - {model: channels-svm, view: FH+FS, target: valence, level: window, value: 89.37}
  - {model: channels-knn, view: FH, target: valence, level: window, value: 80.02}
  - {model: channels-knn, view: FS, target: valence, level: window, value: 82.57}
  - {model: channels-knn, view: FH+FS, target: valence, level: window, value: 88.08}
  - {model: channels-svm, view: FH, target: arousal, level: window, value: 80.13}
  - {model: channels-svm, view: FS, target: arousal, level: window, value: 74.01}
  - {model: channels-svm, view: FH+FS, target: arousal, level: window, value: 87.07}
  - {model: channels-knn, view: FH, target: arousal, level: window, value: 76.54}
  - {model: channels-knn, view: FS, target: arousal, level: window, value: 72.43}
  - {model: channels-knn, view: FH+FS, target: arousal, level: window, value: 85.89}
