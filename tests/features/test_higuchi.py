import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from emonet.errors import EmonetError
from emonet.features import higuchi_fd


@pytest.mark.parametrize(("samples", "kmax"), [(768, 10), (101, 7), (20, 10), (4, 2)])
def test_the_dimension_matches_antropy(samples, kmax):
    import antropy

    noise = np.random.default_rng(0).normal(size=(3, samples))
    x = np.concatenate([noise, noise.cumsum(-1)])
    expected = [antropy.higuchi_fd(row, kmax) for row in x]
    # antropy's regression adds 1e-9 to a denominator.
    np.testing.assert_allclose(higuchi_fd(x, kmax), expected, atol=1e-7)
    np.testing.assert_allclose(higuchi_fd(x.astype(np.float32), kmax), expected, atol=1e-4)


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
def test_the_compiled_loop_equals_the_torch_path_which_passes_gradients_on(dtype):
    x = torch.randn(3, 2, 101, dtype=dtype, generator=torch.Generator().manual_seed(0)).cumsum(-1)
    x[0, 0], x[1, 1, 50] = 7.0, torch.nan
    in_torch = higuchi_fd(x.clone().requires_grad_())
    assert in_torch.requires_grad
    torch.testing.assert_close(higuchi_fd(x), in_torch.detach(), equal_nan=True)


def test_a_line_gives_one_a_random_walk_one_and_a_half_and_white_noise_two():
    noise = np.random.default_rng(0).normal(size=20_000)
    x = np.stack([np.arange(20_000.0), noise.cumsum(), noise])
    np.testing.assert_allclose(higuchi_fd(x), [1, 1.5, 2], atol=0.02)


@pytest.mark.parametrize("level", [0.0, 4200.0])
def test_a_flat_signal_counts_as_a_line(level):
    assert higuchi_fd(torch.full((768,), level)).item() == pytest.approx(1, abs=1e-5)


def test_a_signal_that_repeats_within_kmax_stays_finite():
    assert higuchi_fd(torch.tensor([100.0, -100.0]).repeat(50)).isfinite()


@given(st.floats(1e-7, 1e5), st.floats(-1e3, 1e3), st.integers(20, 200))
def test_units_offset_and_direction_of_time_change_nothing(scale, offset, samples):
    x = np.random.default_rng(samples).normal(size=samples)
    torch.testing.assert_close(higuchi_fd(((x + offset) * scale)[::-1]), higuchi_fd(x))


@pytest.mark.parametrize("leading", [(), (0,), (2, 3), (3, 700)])
def test_leading_dimensions_are_kept_and_rows_do_not_mix(leading):
    x = torch.randn(*leading, 128, generator=torch.Generator().manual_seed(0))
    with torch.device("meta"):
        dimensions = higuchi_fd(x)
    assert dimensions.shape == leading
    if x.numel():
        torch.testing.assert_close(dimensions.flatten()[-1], higuchi_fd(x.reshape(-1, 128)[-1]))


@pytest.mark.parametrize(("kmax", "message"), [(1, "at least 2"), (11, "at least 22 samples")])
def test_an_impossible_kmax_is_refused(kmax, message):
    with pytest.raises(EmonetError, match=message):
        higuchi_fd(torch.zeros(20), kmax)
