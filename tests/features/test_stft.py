import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import ShortTimeFFT, get_window

from emonet.features.stft import stft_bands

BANDS = {"theta": (4, 8), "alpha": (8, 12), "beta": (12, 30), "gamma": (30, 45)}


@given(samples=st.integers(260, 700), sfreq=st.sampled_from([100, 128, 256]))
def test_bands_equal_scipys_masked_transform(samples, sfreq):
    x = np.random.default_rng(samples).normal(size=(2, samples))
    transform = ShortTimeFFT(get_window("hann", sfreq), sfreq // 4, sfreq)
    # A whole number of hops before the start keeps the frames where they were.
    spectra = transform.stft(np.pad(x, [(0, 0), (sfreq, sfreq)], "reflect"))
    for band, (low, high) in zip(stft_bands(x, sfreq, BANDS), BANDS.values(), strict=True):
        mask = (transform.f.round(9) >= low) & (transform.f.round(9) < high)
        expected = transform.istft(spectra * mask[:, None])[:, sfreq : sfreq + samples]
        np.testing.assert_allclose(band, expected, atol=1e-12)


@pytest.mark.parametrize(("band", "frequency"), list(enumerate([6, 10, 20, 40])))
def test_a_tone_lands_whole_in_its_band(band, frequency):
    tone = np.sin(2 * np.pi * frequency * np.arange(1280) / 128)
    expected = np.outer(np.arange(4) == band, tone)
    found = stft_bands(tone[None] + 4200, 128, BANDS)[:, 0]
    np.testing.assert_allclose(found[:, 128:-128], expected[:, 128:-128], atol=1e-9)


@pytest.mark.parametrize("samples", [1, 20, 500])
def test_a_flat_channel_is_exactly_silent_in_float64(samples):
    bands = stft_bands(torch.full((3, 2, samples), 4200.1), 128, BANDS)
    assert bands.shape == (3, 4, 2, samples) and bands.dtype == torch.float64
    assert not bands.any()
