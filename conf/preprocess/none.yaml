_target_: emonet.preprocess.steps.Preprocess
resample: null
highpass: null
lowpass: null
notch: null
reference: null
ica: false
baseline: false
