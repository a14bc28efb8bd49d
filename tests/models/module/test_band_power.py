import pytest
import torch

from emonet.models.module.band_power import BandPowerNetwork


@pytest.mark.parametrize("samples", [2, 31, 128])
def test_the_sources_by_fft_are_those_of_the_convolutions(samples):
    torch.manual_seed(0)
    network, x = BandPowerNetwork(3, samples, 2, sfreq=128), torch.randn(4, 3, samples)
    torch.testing.assert_close(network.sources(x), network.filter(network.mix(x)))
