import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import hilbert

from emonet.features.pac import phase_amplitude_coupling


@given(depth=st.floats(0, 0.95), shift=st.floats(0, 6))
def test_a_modulation_depth_gives_half_of_it_at_the_modulating_phase_only(depth, shift):
    angle = 2 * np.pi * np.arange(384) / 128
    slow = np.cos([5 * angle, 7 * angle])
    fast = 9 * (1 + depth * np.cos(5 * angle + shift)) * np.cos(38 * angle)
    found = phase_amplitude_coupling(slow, np.stack([fast, 0 * fast]))
    np.testing.assert_allclose(found, [[depth / 2, 0], [0, 0]], atol=1e-9)


@pytest.mark.parametrize("samples", [100, 101])
def test_coupling_equals_the_formula_on_scipys_analytic_signal(samples):
    slow, fast = np.random.default_rng(0).normal(size=(2, 3, samples))
    phase, amplitude = np.angle(hilbert(slow)), np.abs(hilbert(fast))
    expected = np.abs(np.exp(1j * phase) @ amplitude.T) / amplitude.sum(-1)
    np.testing.assert_allclose(phase_amplitude_coupling(slow, fast), expected, atol=1e-12)
