import sys
from dataclasses import replace

import numpy as np
import pytest

from emonet import electrodes
from emonet.errors import EmonetError
from emonet.io.recording import read_recordings
from emonet.preprocess.steps import Preprocess
from emonet.trial import Layout, Recording

CHANNELS = (
    "Fp1",
    "Fp2",
    "F7",
    "F3",
    "Fz",
    "F4",
    "F8",
    "T7",
    "C3",
    "Cz",
    "C4",
    "T8",
    "P3",
    "P4",
    "O1",
    "O2",
)
TIME = np.arange(40 * 200) / 200


def cleaned(data, sfreq=200.0, **steps):
    recording = Recording(np.asarray(data), 200.0, CHANNELS[: len(data)])
    return Preprocess(**steps).advised({})(recording, sfreq).data


def amplitude(x, hertz, sfreq=200):
    time = np.arange(x.shape[-1]) / sfreq
    return 2 * np.abs((x * np.exp(-2j * np.pi * hertz * time)).mean(-1))


def sines(*hertz):
    return sum(10 * np.sin(2 * np.pi * each * TIME) for each in hertz)


def spread_from(*names, metres=0.06):
    distances = np.linalg.norm(
        electrodes.positions(CHANNELS)[:, None] - electrodes.positions(names), axis=-1
    )
    return np.exp(-distances / metres).sum(1, keepdims=True)


def test_filters_remove_their_frequencies_and_keep_the_rest():
    x = cleaned([sines(0.2, 10, 50, 90) + 4200], highpass=2, lowpass=70, notch=50)[0]
    assert amplitude(x, 10) == pytest.approx(10, abs=0.1)
    assert max(amplitude(x, hertz) for hertz in (0, 0.2, 50, 90)) < 0.5


def test_resampling_keeps_a_rhythm_and_folds_nothing_down():
    x = cleaned([sines(10, 90)], 128.0)[0]
    assert len(x) == 40 * 128 and amplitude(x, 10, 128) == pytest.approx(10, abs=0.05)
    assert amplitude(x, 128 - 90, 128) < 0.05


@pytest.mark.parametrize("reference", ["average", "rest"])
def test_a_new_reference_forgets_the_old_one(reference):
    x = np.random.default_rng(0).normal(0, 10, (16, 400))
    ours = cleaned(x, reference=reference)
    np.testing.assert_allclose(cleaned(x + sines(7)[:400], reference=reference), ours, atol=1e-3)
    np.testing.assert_allclose(ours - ours[0], x - x[0], atol=1e-3)
    assert (np.abs(ours.mean(0)).max() < 1e-3) == (reference == "average")


def test_lost_samples_do_not_spread_through_a_filter():
    x = np.array([sines(10), sines(10)])
    x[0, 1000:1200], x[1] = np.nan, np.inf
    result = cleaned(x, highpass=1)
    assert np.isfinite(result).all() and amplitude(result[0, 2000:], 10) == pytest.approx(
        10, abs=0.1
    )


def test_ica_removes_a_planted_blink_and_keeps_a_planted_rhythm():
    rng = np.random.default_rng(0)
    pink = np.fft.irfft(
        np.fft.rfft(rng.normal(size=(16, len(TIME)))) / np.sqrt(1 + np.arange(4001) / 40)
    )
    background = 25 * np.hstack([spread_from(name) for name in CHANNELS]) @ pink
    blink = 150 * np.exp(-(((TIME[:, None] - rng.uniform(1, 39, 16)) / 0.1) ** 2)).sum(1)
    x = background + spread_from("Fp1", "Fp2") * blink + spread_from("O1", "O2") * sines(10)
    result = cleaned(x, ica=True)
    slope = [np.polyfit(blink, signal[0], 1)[0] for signal in (x, result)]
    assert abs(slope[1]) < 0.1 * slope[0]
    assert amplitude(result[-1], 10) == pytest.approx(amplitude(x[-1], 10), rel=0.05)


def test_iclabel_takes_the_blinks_out_of_a_real_recording_and_leaves_the_back(real_data):
    (recording,) = read_recordings(real_data / "eegmmidb" / "S002R01.edf")
    rows = [recording.channels.index(name) for name in CHANNELS]
    few = replace(recording, data=recording.data[rows], channels=tuple(CHANNELS))
    before, after = (
        Preprocess(highpass=1, reference="average", ica=ica).advised({})(few, 160).data.std(1)
        for ica in (False, "iclabel")
    )
    kept = dict(zip(CHANNELS, after / before, strict=True))
    assert kept["Fp1"] < 0.7 < kept["O1"]


def test_iclabel_names_its_extra_when_it_is_absent(monkeypatch):
    monkeypatch.setitem(sys.modules, "mne_icalabel", None)
    with pytest.raises(EmonetError, match="iclabel extra"):
        cleaned(np.random.default_rng(0).laplace(size=(3, 1200)), ica="iclabel")


def test_auto_takes_the_data_sets_advice_and_a_setting_overrules_it():
    steps = Preprocess(highpass=None).advised({"highpass": 0.5, "reference": "average"})
    assert (steps.highpass, steps.reference, steps.notch) == (None, "average", None)


def test_the_pass_band_is_the_narrowest_of_all_that_is_declared():
    native = Layout(CHANNELS, 100.0, (4.0, None))
    after = Preprocess(highpass=1).advised({}).layout_after(native, 128.0)
    assert (after.sfreq, after.passband) == (128.0, (4.0, 50.0))
    with pytest.raises(EmonetError, match="leave nothing"):
        Preprocess(lowpass=3).advised({}).layout_after(native, None)
