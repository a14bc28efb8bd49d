# For raw recordings of your own.
_target_: emonet.preprocess.steps.Preprocess
highpass: 0.5
lowpass: 45
reference: average
resampler: sinc
