"""Which electrodes hold something other than EEG in a window, judged by amplitude."""

import numpy as np

# All in µV. An ordinary blink stays below the first.
_ARTEFACT_PEAK_TO_PEAK = 400.0
_LOOSE_ALONE, _LOOSE_AMONG_OTHERS = 100.0, 40.0
_TIMES_THE_OTHERS = 5.0
_PARTS = 4
# In Hz. With closed eyes, this rhythm alone can pass those limits.
_ALPHA = (8, 13)


def disturbances(window: np.ndarray, sfreq: float) -> dict[str, np.ndarray]:
    """Which channels of a window, shape (channels, samples), are `loose` or hold an `artefact`.

    A loose electrode is noisy in every quarter of the window, and an artefact is a large swing
    anywhere in it. A steady drift is neither, nor is the alpha rhythm.
    """
    ramp = np.linspace(-1, 1, window.shape[1])
    centred = window - window.mean(axis=1, keepdims=True)
    level = centred - np.outer(centred @ ramp / (ramp @ ramp), ramp)
    spectrum, hertz = np.fft.rfft(level), np.fft.rfftfreq(len(ramp), 1 / sfreq)
    spectrum[:, (hertz >= _ALPHA[0]) & (hertz <= _ALPHA[1])] = 0
    level = np.fft.irfft(spectrum, len(ramp))
    parts = np.array_split(level, min(_PARTS, len(ramp)), axis=1)
    noise = np.min([part.std(axis=1) for part in parts], axis=0)
    usual = np.quantile(noise, 0.5, method="lower")
    limit = np.clip(_TIMES_THE_OTHERS * usual, _LOOSE_AMONG_OTHERS, _LOOSE_ALONE)
    return {"loose": noise > limit, "artefact": np.ptp(level, axis=1) > _ARTEFACT_PEAK_TO_PEAK}
