# Only what the data set's authors left undone.
_target_: emonet.preprocess.steps.Preprocess
resampler: sinc
