import numpy as np
import pytest
import torch

from emonet.datamodules.extractors.base import Segment
from emonet.datamodules.extractors.compressed import CompressedWaveletFeatures
from emonet.errors import EmonetError
from emonet.trial import Layout, UnusableTrial

CHANNELS = ("Fp1", "Cz", "O1")


def extract(extractor, signal, channels=CHANNELS):
    starts, length = extractor.place_windows(signal.shape[-1], 128)
    layout = Layout(channels, 128)
    return extractor.extract(Segment(signal, layout, torch.from_numpy(starts), length))


def findings(extractor, trials, channels=CHANNELS):
    summaries = {
        name: np.stack([trial.summaries[name] for trial in trials]) for name in trials[0].summaries
    }
    return extractor.findings(summaries, np.zeros(len(trials), int), ["a"], Layout(channels, 128))


def rhythms(frequencies, seconds=6, seed=0):
    time = torch.arange(seconds * 128) / 128
    noise = torch.randn(len(frequencies), len(time), generator=torch.Generator().manual_seed(seed))
    return 20 * torch.sin(2 * torch.pi * torch.tensor(frequencies)[:, None] * time) + noise


def test_each_rhythm_lands_in_the_band_of_its_name():
    extractor = CompressedWaveletFeatures(ratio=1)
    (energy,) = extract(extractor, rhythms([22, 45, 11])).views["energy"]
    bands = extractor.axes(Layout(CHANNELS, 128))["energy"]["band"]
    assert [bands[at] for at in energy.argmax(0)] == ["beta", "gamma", "alpha"]
    assert energy.amax(0).min() > 0.8


def test_recovery_keeps_the_energies_and_the_measurements_alone_do_not():
    signal = rhythms([10, 11, 12])
    true, recovered, measured = (
        extract(CompressedWaveletFeatures(**settings), signal).views["energy"]
        for settings in ({"ratio": 1}, {}, {"source": "measurements"})
    )
    assert (recovered - true).abs().max() < 0.15
    assert (measured - true).abs().max() > 0.5


def test_the_reported_error_grows_with_the_ratio():
    signal = rhythms([6, 10, 12], seconds=2)
    extractors = [CompressedWaveletFeatures(ratio=ratio, window=2) for ratio in (1, 2, 4, 8, 32)]
    errors = [
        findings(each, [extract(each, signal)]).figures["recovery_error"] for each in extractors
    ]
    assert errors[0] == 0
    assert (np.diff(errors) > 0).all()


def test_the_pictured_epoch_has_the_reported_error():
    extractor = CompressedWaveletFeatures(window=2)
    signals = [rhythms([6, 10, 20 + seed], seed=seed) for seed in range(3)]
    found = findings(extractor, [extract(extractor, signal) for signal in signals])
    (exhibit,) = found.exhibits
    original, recovered = exhibit.values
    error = np.square(original - recovered).sum() / np.square(original).sum()
    assert error == pytest.approx(found.figures["recovery_error"], rel=1e-4)
    (channel,) = (at for at, name in enumerate(CHANNELS) if name in exhibit.caption)
    epochs = torch.stack(signals)[:, channel].reshape(-1, 256).numpy()
    assert np.abs(epochs - epochs.mean(1, keepdims=True) - original).max(1).min() < 1e-3


def test_an_amplifier_offset_changes_neither_features_nor_error():
    extractor, signal = CompressedWaveletFeatures(window=2), rhythms([6, 10, 20])
    plain, lifted = extract(extractor, signal), extract(extractor, signal + 4200)
    torch.testing.assert_close(lifted.views, plain.views, atol=1e-3, rtol=0)
    assert abs(lifted.summaries["error"] - plain.summaries["error"]) < 1e-3


def test_a_dead_electrode_and_a_flat_epoch_are_finite_and_not_counted():
    extractor, signal = CompressedWaveletFeatures(window=2), rhythms([6, 10, 20])
    sound = extract(extractor, signal[:2, 256:], CHANNELS[:2])
    signal[2] *= 1e-10
    signal[:, :256] = 7
    with torch.device("meta"):
        damaged = extract(extractor, signal)
    assert damaged.views["energy"].isfinite().all()
    close = {"atol": 1e-3, "rtol": 1e-3}
    torch.testing.assert_close(damaged.views["energy"][1:, :, :2], sound.views["energy"], **close)
    for name in ("error", "agreement"):
        torch.testing.assert_close(damaged.summaries[name], sound.summaries[name], **close)


def test_a_wholly_flat_trial_is_left_out():
    with pytest.raises(UnusableTrial, match="flat"):
        extract(CompressedWaveletFeatures(), torch.full((3, 768), 5.0))


def test_a_level_outside_the_pass_band_is_named():
    (notice,) = CompressedWaveletFeatures().notices(Layout(CHANNELS, 128, (1, 30)))
    assert "gamma" in notice
    assert not CompressedWaveletFeatures().notices(Layout(CHANNELS, 128, (4, 45)))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"ratio": 0.25}, "features.ratio"),
        ({"ratio": 1000}, "features.ratio"),
        ({"window": 1.2}, "multiple of 0.5 s"),
        ({"window": 60}, "up to 16 s"),
        ({"sfreq": 256}, "only at 128 Hz"),
        ({"source": "y"}, "features.source"),
        ({"ones": 0}, "features.ones"),
        ({"sensing_seed": -1}, "features.sensing_seed"),
    ],
)
def test_unusable_settings_are_refused(settings, message):
    with pytest.raises(EmonetError, match=message):
        CompressedWaveletFeatures(**settings)


def test_dasps_is_recovered_from_a_quarter_with_a_median_error_below_six_tenths(real_data):
    import mne

    extractor, trials = CompressedWaveletFeatures(), []
    for at, path in enumerate(sorted((real_data / "dasps").glob("*.edf"))):
        raw = mne.io.read_raw_edf(path, verbose="error")
        signal = torch.from_numpy(raw.get_data(units="uV")).float().unflatten(1, (6, -1))
        trials.append(extract(extractor, signal[:, at % 6], tuple(raw.ch_names)))
    assert len(trials) == 16
    assert findings(extractor, trials, tuple(raw.ch_names)).figures["recovery_error"] < 0.6
