import math

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import periodogram

from emonet.features import differential_entropy
from emonet.features.bands import STANDARD_BANDS, usable_bands


def variance_of(entropy):
    return torch.exp(2 * entropy) / (2 * math.pi * math.e)


@pytest.mark.parametrize("sfreq", [128, 200, 500])
@pytest.mark.parametrize(("band", "hertz"), [(2, 10), (3, 20), (4, 40)])
def test_a_sine_has_half_its_squared_amplitude_in_its_band(sfreq, band, hertz):
    sine = 12 * np.sin(2 * np.pi * hertz * np.arange(sfreq) / sfreq + 0.3)
    entropy = differential_entropy(sine[None], sfreq)[:, 0]
    assert entropy[band] == pytest.approx(0.5 * math.log(2 * math.pi * math.e * 72), abs=1e-3)
    assert entropy.argmax() == band


@pytest.mark.parametrize("sfreq", [100, 128, 200, 500])
def test_the_bands_share_out_scipys_spectrum_without_gap_or_overlap(sfreq):
    x = np.random.default_rng(0).normal(size=(3, sfreq))
    hertz, density = periodogram(x, sfreq, "hann", nfft=max(256, sfreq))
    expected = density[:, (hertz >= 0.5) & (hertz < 50.5)].sum(1) * hertz[1]
    np.testing.assert_allclose(variance_of(differential_entropy(x, sfreq)).sum(0), expected, 1e-5)


def test_a_headsets_offset_changes_nothing_and_a_flat_channel_is_finite():
    x = 10 * torch.randn(4, 128, generator=torch.Generator().manual_seed(0))
    torch.testing.assert_close(
        differential_entropy(x + 4200, 128), differential_entropy(x, 128), atol=1e-3, rtol=0
    )
    assert differential_entropy(torch.full((1, 128), 4200.0), 128).isfinite().all()


@given(st.lists(st.integers(1, 3), max_size=3), st.floats(0.1, 100))
def test_scaling_adds_its_log_whatever_the_batch_shape(leading, gain):
    x = np.random.default_rng(1).normal(size=(*leading, 2, 128))
    plain, scaled = differential_entropy(x, 128), differential_entropy(gain * x, 128)
    assert plain.shape == (*leading, 5, 2)
    np.testing.assert_allclose(scaled - plain, math.log(gain), atol=1e-8)


def test_integer_and_reversed_arrays_are_accepted():
    x = np.random.default_rng(0).integers(-99, 99, (2, 128), dtype=np.int16)
    expected = differential_entropy(x.astype(np.float32), 128).flip(-1)
    torch.testing.assert_close(differential_entropy(x[::-1], 128), expected)


def test_bands_outside_the_pass_band_or_the_nyquist_rate_are_dropped():
    assert list(usable_bands(STANDARD_BANDS, 128, (4, 45))) == ["theta", "alpha", "beta", "gamma"]
    assert differential_entropy(torch.ones(1, 60), 60).shape == (4, 1)
