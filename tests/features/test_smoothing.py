import numpy as np
import pandas as pd
import pytest
import torch
from statsmodels.tsa.statespace.structural import UnobservedComponents

from emonet.features.smoothing import linear_dynamic_system, moving_average

X = np.random.default_rng(0).normal(size=(30, 2)).cumsum(0)


@pytest.mark.parametrize("span", [1, 4, 5, 50])
def test_the_moving_average_is_pandas_centred_one(span):
    expected = pd.DataFrame(X).rolling(span, center=True, min_periods=1).mean()
    np.testing.assert_allclose(moving_average(torch.from_numpy(X), span), expected)


def test_the_linear_dynamic_system_is_a_kalman_smoother():
    model = UnobservedComponents(X[:, 0], "local level", use_exact_diffuse=True)
    expected = model.smooth([9.0, 1.0]).smoothed_state[0]
    np.testing.assert_allclose(linear_dynamic_system(torch.from_numpy(X), 6)[:, 0], expected)


@pytest.mark.parametrize("smooth", [moving_average, linear_dynamic_system])
def test_a_single_window_is_left_as_it_is(smooth):
    x = torch.from_numpy(X[:1])
    torch.testing.assert_close(smooth(x, 5), x)
