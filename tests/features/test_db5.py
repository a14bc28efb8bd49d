import numpy as np
import pytest
import pywt
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import entropy

from emonet.features.db5 import (
    decompose,
    relative_energy,
    relative_entropy_terms,
    synthesis_matrix,
)

pytestmark = pytest.mark.filterwarnings("ignore:Level value of 6 is too high")


def reference(x):
    return pywt.wavedec(x, "db5", mode="periodization", level=6)


@given(st.integers(2, 900))
def test_coefficients_match_pywavelets_at_any_length(samples):
    x = np.random.default_rng(samples).normal(size=(2, samples))
    for ours, theirs in zip(decompose(torch.from_numpy(x)), reference(x), strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-10)


@pytest.mark.parametrize("offset", [0, 4200])
def test_energies_match_pywavelets(offset):
    x = (np.random.default_rng(0).normal(size=(2, 3, 768)).cumsum(-1) + offset).astype(np.float32)
    energy = np.stack([np.square(level).sum(-1) for level in reference(x.astype(float))[:0:-1]], -1)
    with torch.device("meta"):
        shares = relative_energy(x)
    np.testing.assert_allclose(shares, energy / energy.sum(-1, keepdims=True), rtol=1e-4)


def test_the_synthesis_matrix_is_the_inverse_transform_of_pywavelets():
    levels = reference(np.random.default_rng(0).normal(size=768))
    z = torch.from_numpy(np.concatenate(levels))
    expected = pywt.waverec(levels, "db5", mode="periodization")
    np.testing.assert_allclose(synthesis_matrix(768, z) @ z, expected, atol=1e-10)


@pytest.mark.parametrize("level", [0.0, 4200.1])
def test_a_flat_signal_shares_its_energy_equally(level):
    torch.testing.assert_close(relative_energy(torch.full((768,), level)), torch.full((6,), 1 / 6))


def test_entropy_terms_sum_to_the_kullback_leibler_divergence():
    p, q = torch.tensor([0.7, 0.3, 0.0]), torch.tensor([0.2, 0.3, 0.5])
    assert relative_entropy_terms(p, q).sum().item() == pytest.approx(entropy(p, q), rel=1e-5)
