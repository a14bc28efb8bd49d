"""Simulated recordings as users hold them: Raw objects, files and a trial table."""

import mne
import numpy as np
import pandas as pd

from emonet.datasets.simulated import SimulatedDataset

FEW_CHANNELS = ("Fp1", "Fp2", "F7", "F8", "T7", "T8", "P3", "P4")


def simulated_trials(**settings):
    dataset = SimulatedDataset(**{"n_subjects": 1, "channels": FEW_CHANNELS, **settings})
    return [trial for source in dataset.sources() for trial in source.read()]


def raw_of(microvolts, sfreq=128.0, channels=FEW_CHANNELS):
    info = mne.create_info(list(channels), sfreq, "eeg")
    return mne.io.RawArray(np.asarray(microvolts, dtype=float) * 1e-6, info, verbose="error")


def raw_of_trial(trial):
    recording = trial.eeg.recording
    return raw_of(recording.data, recording.sfreq, recording.channels)


def write_gaze(path, gaze):
    columns = {"time": gaze.time}
    for eye, side in enumerate(("left", "right")):
        columns |= {f"x_{side}": gaze.position[eye, :, 0], f"y_{side}": gaze.position[eye, :, 1]}
        columns |= {f"pupil_{side}": gaze.pupil[eye], f"distance_{side}": gaze.distance[eye]}
    pd.DataFrame(columns).to_csv(path, index=False)
    return path


def write_study(folder, subjects=("S01", "S02"), classes=("calm", "tense"), seconds=6, **settings):
    """One FIF file per subject, with its trials back to back, and their table."""
    folder.mkdir(parents=True, exist_ok=True)
    settings = {"trials_per_class": 2, "n_subjects": len(subjects), **settings}
    trials = simulated_trials(classes=classes, seconds=seconds, **settings)
    each, rows = len(trials) // len(subjects), []
    for number, subject in enumerate(subjects):
        own = trials[number * each : (number + 1) * each]
        data = np.concatenate([trial.eeg.data for trial in own], axis=1)
        raw = raw_of(data, own[0].eeg.recording.sfreq, own[0].eeg.recording.channels)
        raw.save(folder / f"{number}_raw.fif", verbose="error")
        rows += [
            (f"{number}_raw.fif", subject, trial.info.label, at * seconds, seconds)
            for at, trial in enumerate(own)
        ]
    table = pd.DataFrame(rows, columns=["file", "subject", "label", "onset", "duration"])
    table.to_csv(folder / "trials.csv", index=False)
    return folder / "trials.csv"
