"""Predict a new person's recording with a checkpoint, then tune it to them. All is simulated."""

import mne

import emonet
from emonet.datasets.simulated import SimulatedDataset

people = SimulatedDataset(n_subjects=4, effect=3, seconds=8)
quick = ("pictures=false", "callbacks=none", "protocol.folds=2")
run = emonet.train("protocol=subject", "data.set_aside=[S04]", *quick, data=people)
checkpoint = run.out / "models" / "all.ckpt"

# A path to an EDF or any other recording does as well as an mne.io.Raw.
trial = next(iter(people.sources()[-1].read()))
recording = trial.eeg.recording
info = mne.create_info(list(recording.channels), recording.sfreq, "eeg")
windows = emonet.load(checkpoint).predict(mne.io.RawArray(trial.eeg.data * 1e-6, info))
print(windows.assign(label=trial.info.label))

tuned = emonet.train(f"init_from={checkpoint}", "data.subjects=[S04]", *quick, data=people)
print(f"Balanced accuracy after tuning (simulated): {tuned.score:.1%}")
