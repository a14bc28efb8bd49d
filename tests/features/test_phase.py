import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import hilbert
from scipy.special import j0

from emonet.errors import EmonetError
from emonet.features import pli, plv

TIME = np.arange(1024) / 128


def noise(*shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape)


def direct(x):
    phase = np.angle(hilbert(x))
    lag = phase[..., :, None, :] - phase[..., None, :, :]
    return np.abs(np.sign(np.sin(lag)).mean(-1)), np.abs(np.exp(1j * lag).mean(-1))


@given(st.integers(1, 9), st.integers(16, 200), st.integers(0, 99))
def test_both_match_a_direct_computation(channels, samples, seed):
    x = noise(2, 3, channels, samples, seed=seed)
    lag_index, locking = direct(x)
    np.testing.assert_allclose(pli(x), lag_index, atol=1e-12)
    np.testing.assert_allclose(plv(x), locking, atol=1e-12)


def test_a_window_too_large_for_one_chunk_matches_a_direct_computation():
    x = noise(20, 6000)
    np.testing.assert_allclose(pli(x), direct(x)[0], atol=1e-12)
    np.testing.assert_allclose(pli(x.astype(np.float32)), direct(x)[0], atol=1e-3)


@pytest.mark.parametrize("lag", [0.01, 1, -2, 3])
def test_a_constant_lag_gives_one(lag):
    x = np.cos(2 * np.pi * 10 * TIME + np.array([[0], [lag]]))
    assert pli(x)[0, 1] == 1
    assert plv(x)[0, 1] == pytest.approx(1)


@pytest.mark.parametrize(("other", "lag"), [(11, 0.3), (12, 0), (26, 0)])
def test_different_frequencies_give_zero(other, lag):
    x = np.cos(2 * np.pi * np.array([[10], [other]]) * TIME + np.array([[0], [lag]]))
    assert pli(x)[0, 1] < 0.005
    assert plv(x)[0, 1] == pytest.approx(0, abs=1e-9)


def test_a_swinging_lag_gives_the_bessel_function_and_the_arcsine():
    carrier, swing = 2 * np.pi * 30 * TIME, 0.5 + np.sin(2 * np.pi * TIME / 8)
    x = np.cos([carrier, carrier + swing])
    assert plv(x)[0, 1] == pytest.approx(j0(1), abs=1e-6)
    assert pli(x)[0, 1] == pytest.approx(2 / np.pi * np.arcsin(0.5), abs=3e-3)


@pytest.mark.parametrize("samples", [1024, 999])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_pli_ignores_a_zero_lag_copy(dtype, samples):
    x = (noise(1, samples) * np.array([[1], [1], [-1], [0.37]])).astype(dtype)
    assert not pli(x)[:3, :3].any()
    assert pli(x).max() < 0.005
    np.testing.assert_allclose(plv(x), 1, atol=1e-5)


@pytest.mark.parametrize("measure", [pli, plv])
@pytest.mark.parametrize("level", [0, 4200.1])
def test_a_flat_channel_is_coupled_to_nothing(measure, level):
    x = noise(3, 301).astype(np.float32)
    x[1] = level
    assert not measure(x)[1].any()
    assert measure(x)[0, 2] > 0


@pytest.mark.parametrize("measure", [pli, plv])
def test_results_stay_on_the_input_device_in_full_precision(measure):
    x = torch.from_numpy(noise(2, 4, 64)).float()
    expected = measure(x)
    with torch.device("meta"), torch.autocast("cpu"):
        assert torch.equal(measure(x), expected)


@pytest.mark.parametrize("measure", [pli, plv])
def test_no_windows_give_no_matrices_and_one_axis_is_refused(measure):
    assert measure(np.zeros((0, 4, 64))).shape == (0, 4, 4)
    with pytest.raises(EmonetError, match="channels, samples"):
        measure(np.zeros(64))


@pytest.mark.parametrize("measure", [pli, plv])
def test_a_channel_with_a_missing_sample_gives_nan_for_its_own_pairs_only(measure):
    x = noise(3, 64)
    x[1, 5] = np.nan
    assert measure(x)[0].isnan().tolist() == [False, True, False]
