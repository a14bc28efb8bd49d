import numpy as np
import pytest
import torch

from emonet.datamodules.extractors.base import Segment
from emonet.datamodules.extractors.raw import RawFeatures
from emonet.errors import EmonetError
from emonet.features import differential_entropy
from emonet.trial import Layout

LAYOUT = Layout(("F3", "F4", "Pz"), 128.0)


def views_of(signal):
    segment = Segment(signal, LAYOUT, torch.arange(0, signal.shape[1], 128), 128)
    return {name: view.numpy() for name, view in RawFeatures().extract(segment).views.items()}


def noise(seed=0):
    return 10 * torch.randn(3, 4 * 128, generator=torch.Generator().manual_seed(seed))


def test_an_amplifiers_offset_costs_the_half_precision_windows_nothing():
    windows = noise().view(3, 4, 128).transpose(0, 1)
    views = views_of(noise() + 4000)
    np.testing.assert_allclose(views["raw"], windows - windows.mean(-1, True), 1e-3, 2e-3)
    np.testing.assert_allclose(views["de"], differential_entropy(windows, 128), atol=1e-3)


def test_a_baseline_and_scaling_per_subject_undo_each_electrodes_gain():
    raw, gains = RawFeatures(), torch.tensor([[1.0], [8.0], [0.25]])

    def corrected(gain):
        trial, rest = views_of(gain * noise()), views_of(gain * noise(1))
        return [raw.relative_to(trial, rest), *raw.scale_together([trial, rest], ["1", "1"])]

    torch.testing.assert_close(corrected(gains), corrected(1), atol=1e-3, rtol=0)


def test_a_flat_electrode_stays_zero_when_scaled():
    views = views_of(noise() * torch.tensor([[1], [0], [1]]))
    (scaled,) = RawFeatures().scale_together([views], ["1"])
    assert np.isfinite(scaled["raw"]).all() and not scaled["raw"][:, 1].any()


def test_smoothing_is_refused():
    with pytest.raises(EmonetError, match=r"features\.smoothing"):
        RawFeatures(smoothing="lds")
