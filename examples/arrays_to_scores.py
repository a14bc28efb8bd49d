"""From trials in memory to held-out scores. The trials here are simulated."""

import numpy as np

import emonet

CHANNELS = ["Fp1", "Fp2", "F3", "F4", "P3", "P4", "O1", "O2"]
SFREQ = 128

# Four people, ten trials of 8 s each: noise of 10 µV, and more alpha at the back when calm.
rng = np.random.default_rng(0)
labels = np.tile(["calm", "tense"], 20)
subjects = np.repeat(["anna", "ben", "chen", "dev"], 10)
x = rng.normal(0, 10, (40, len(CHANNELS), 8 * SFREQ))
x[labels == "calm", -2:] += 4 * np.sin(2 * np.pi * 10 * np.arange(8 * SFREQ) / SFREQ)

data = emonet.from_arrays(x, labels, subjects, sfreq=SFREQ, channels=CHANNELS)
run = emonet.train("experiment=ensemble", "protocol=subject", "pictures=false", data=data)

print(run)
print(run.predictions.head())
print(f"Balanced accuracy on unseen people (simulated): {run.score:.1%}")
