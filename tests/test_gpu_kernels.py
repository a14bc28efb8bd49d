"""No feature or model makes a call that a GPU would refuse, or run one matrix at a time."""

import pytest
import torch

from emonet.features.smoothing import linear_dynamic_system, moving_average
from emonet.features.tensors import outside_mps
from tests.kernels import GpuFaults
from tests.runs import fitted
from tests.test_devices import EXTRACTORS, MODELS, extracted, untrained

pytestmark = pytest.mark.slow


def test_the_tracer_finds_each_kind_of_fault():
    x = torch.eye(3).expand(2, 3, 3)
    with GpuFaults() as faults:
        x.nanmedian(0), x.cumsum(0), torch.linalg.qr(x.double()), torch.linalg.eig(x)
    assert sorted(line.split()[1] for line in faults.found) == [
        "cumsum",
        "linalg_eig",
        "linalg_qr",
        "nanmedian.dim",
    ]
    with GpuFaults() as faults:
        x.long().cumsum(0), torch.linalg.eig(x.double()), outside_mps(torch.linalg.eig, x)
    assert not faults.found


@pytest.mark.parametrize("name", EXTRACTORS)
def test_features(name):
    with GpuFaults() as faults:
        extracted(name)
    assert not faults.found


@pytest.mark.parametrize("smooth", [moving_average, linear_dynamic_system])
def test_smoothing(smooth):
    with GpuFaults() as faults:
        smooth(torch.ones(8, 2), 3)
    assert not faults.found


@pytest.mark.parametrize("name", MODELS)
def test_models(name):
    model, windows = untrained(name)
    with GpuFaults() as faults:
        fitted(model, windows, max_epochs=1).predict(windows.views)
        model.exhibits(windows)
    assert not faults.found
