import pytest
import torch

from emonet.datamodules.extractors.base import Segment
from emonet.datamodules.extractors.higuchi import HiguchiFeatures
from emonet.errors import EmonetError
from emonet.features import higuchi_fd
from emonet.trial import Layout

LAYOUT = Layout(("Fp1", "Cz", "O1"), 256)


def test_each_value_is_the_dimension_of_its_own_window_and_electrode():
    signal = torch.randn(3, 2000, generator=torch.Generator().manual_seed(0))
    signal[1] = 0
    extractor = HiguchiFeatures(kmax=6)
    starts, length = extractor.place_windows(2000, 256)
    view = extractor.extract(Segment(signal, LAYOUT, torch.from_numpy(starts), length)).views
    expected = torch.stack([higuchi_fd(signal[:, :768], 6), higuchi_fd(signal[:, 768:1536], 6)])
    torch.testing.assert_close(view["higuchi"], expected)


def test_a_window_too_short_for_kmax_is_refused_before_any_signal_is_read():
    with pytest.raises(EmonetError, match=r"Lower features\.kmax or raise features\.window"):
        HiguchiFeatures(window=0.25, kmax=40).axes(LAYOUT)
