from itertools import combinations, permutations

import mne
import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter
from statsmodels.tsa.api import VAR
from statsmodels.tsa.stattools import grangercausalitytests

from emonet.errors import EmonetError
from emonet.features import granger
from emonet.features.causality import between, factorise
from emonet.features.stft import stft_bands

BANDS = {"theta": (4, 8), "alpha": (8, 12), "beta": (12, 30), "gamma": (30, 45)}
ORDERS = pytest.mark.parametrize("order", [5, "bic"])


def reference(x, order):
    x = np.asarray(x)
    values = np.zeros((len(x), len(x)))
    for source, target in permutations(range(len(x)), 2):
        own, joint, _ = grangercausalitytests(x[[target, source]].T, [order])[order][1]
        values[source, target] = np.log(own.ssr / joint.ssr)
    return values


def noise(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def driven(lag, samples=2000, gain=0.8, seed=0):
    """White noise, and an autoregression that it drives after `lag` samples."""
    source, own = noise(2, samples, seed=seed)
    return np.stack([source, lfilter([1], [1, -0.5], gain * np.roll(source, lag) + own)])


def chosen_order(x, max_order):
    past = factorise(torch.as_tensor(x).reshape(-1, *x.shape[-2:]), max_order)
    return between(past, past, bic=True).order.tolist()


def test_granger_equals_statsmodels_on_real_band_limited_eeg(real_data):
    raw = mne.io.read_raw_edf(real_data / "dasps" / "S01.edf", verbose="error")
    assert raw.info["sfreq"] == 128
    bands = stft_bands(raw.get_data(picks=[2, 3, 11], stop=1280, units="uV"), 128, BANDS)
    window = bands.flatten(0, 1)[:, 400:784]
    np.testing.assert_allclose(granger(window, 5), reference(window, 5), rtol=0, atol=1e-6)


@given(order=st.integers(1, 8), spare=st.integers(3, 200), seed=st.integers(0, 99))
def test_granger_equals_statsmodels_at_any_order_and_length(order, spare, seed):
    x = noise(2, 3 * order + 2 + spare, seed=seed).cumsum(-1) + 100
    np.testing.assert_allclose(granger(x, order), reference(x, order), atol=1e-7)


@pytest.mark.parametrize("bic", [False, True])
@pytest.mark.parametrize("lags", [1, 5])
def test_the_compiled_loops_equal_the_torch_path_of_other_devices(lags, bic, monkeypatch):
    low, high = stft_bands(noise(2, 5, 384), 128, BANDS)[:, :2].unbind(1)
    low[:, 1], low[:, 2] = 0.0, 3 * low[:, 0]

    def both_ways():
        first, second = factorise(low, lags), factorise(high[:, :3], lags)
        return between(first, first, bic), between(first, second, bic)

    compiled = both_ways()
    monkeypatch.setattr("emonet.features.causality.takes_compiled_loops", lambda x: False)
    torch.testing.assert_close(compiled, both_ways(), rtol=0, atol=1e-8)


def test_a_planted_drive_has_its_direction_and_closed_form_strength():
    values = granger(driven(lag=2, samples=50_000), 3)
    assert values[0, 1] == pytest.approx(np.log(1 + 0.8**2), abs=0.02)
    assert values[1, 0] < 1e-3


@pytest.mark.parametrize("lag", [1, 3, 7])
def test_bic_finds_the_planted_order_and_gives_its_causality(lag):
    x = driven(lag)
    assert chosen_order(x, 10) == [lag]
    np.testing.assert_allclose(granger(x, "bic", 10), reference(x[:, 10 - lag :], lag), atol=1e-9)


def test_each_window_gets_its_own_order():
    assert chosen_order(np.stack([driven(2), driven(6)]), 8) == [2, 6]


@pytest.mark.parametrize("seed", range(8))
def test_the_order_has_the_least_mean_bic_of_statsmodels(seed):
    # Weak drives, so that the penalty decides and the order varies with the seed.
    x = np.concatenate([driven(4, 300, 0.9, seed), driven(2, 300, 0.5, seed + 50)])[[0, 1, 3]]
    criteria = [
        VAR(x[list(pair)].T).select_order(6).ics["bic"] for pair in combinations(range(3), 2)
    ]
    assert chosen_order(x, 6) == [1 + np.mean(criteria, axis=0)[1:].argmin()]


@pytest.mark.parametrize("bic", [False, True])
def test_two_sets_give_the_same_values_as_their_union(bic):
    x = torch.from_numpy(noise(2, 5, 200).cumsum(-1))
    found = between(factorise(x[:, :2], 1), factorise(x[:, 2:], 1), bic)
    torch.testing.assert_close(found.forward, granger(x, 1)[:, :2, 2:])
    torch.testing.assert_close(found.backward, granger(x, 1)[:, 2:, :2])


@ORDERS
@pytest.mark.parametrize("level", [0.0, 4200.1])
def test_a_flat_signal_has_no_causality_and_changes_no_other_pair(order, level):
    x = driven(3, 400)
    values = granger(np.concatenate([x, np.full((1, 400), level)]), order)
    np.testing.assert_allclose(values[:2, :2], granger(x, order), atol=1e-9)
    np.testing.assert_allclose(torch.cat([values[2], values[:, 2]]), 0, atol=1e-9)


@ORDERS
def test_a_copy_of_the_target_adds_nothing(order):
    theta = stft_bands(noise(1, 384), 128, BANDS)[0, 0]
    assert granger(torch.stack([theta, theta, -3 * theta]), order).abs().max() < 1e-5


@ORDERS
def test_perfectly_predictable_signals_give_finite_values(order):
    time, x = np.arange(300), noise(300)
    values = granger(np.stack([x, np.roll(x, 1), np.sin(time), time, time == 0, 0 * x]), order)
    assert values.isfinite().all() and (values >= 0).all()
    assert values[0, 1] > 20


@ORDERS
def test_a_missing_sample_makes_its_signal_nan_and_not_zero(order):
    x = noise(3, 100)
    x[2, 50] = np.nan
    values = granger(x, order)
    assert values[2, :2].isnan().all() and values[:2, 2].isnan().all()
    assert values[:2, :2].isfinite().all()


@given(exponent=st.integers(-9, 9), offset=st.floats(-1e3, 1e3))
def test_units_and_offsets_do_not_matter(exponent, offset):
    x = driven(2, 200)
    torch.testing.assert_close(granger((x + offset) * 10.0**exponent, 4), granger(x, 4))


@ORDERS
def test_batch_dimensions_type_and_device_follow_the_input(order):
    x = torch.from_numpy(noise(2, 3, 4, 80)).float()
    with torch.device("meta"):
        values = granger(x, order)
    assert values.shape == (2, 3, 4, 4) and values.dtype == torch.float32
    torch.testing.assert_close(values[1, 2], granger(x[1, 2], order))
    assert granger(x[:0], order).shape == (0, 3, 4, 4)
    assert granger(x[0, 0, :1], order).tolist() == [[0]]


@pytest.mark.parametrize(
    ("shape", "order", "message"),
    [
        ((2, 16), 5, "16 samples are too few for order 5, which needs 17"),
        ((2, 31), "bic", "too few for order 10"),
        ((2, 99), 0, "order=0 is not usable"),
        ((2, 99), "aic", "order=aic is not known"),
        ((99,), 5, "shape"),
    ],
)
def test_unusable_input_is_refused(shape, order, message):
    with pytest.raises(EmonetError, match=message):
        granger(noise(*shape), order)
