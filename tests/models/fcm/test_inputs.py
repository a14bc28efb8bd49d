import pytest
import torch

from emonet.errors import EmonetError
from emonet.models.fcm.inputs import WaveletInputs


def test_entropy_is_relative_to_the_mean_of_the_training_epochs():
    train, test = torch.rand(2, 50, 3, 4, generator=torch.Generator().manual_seed(0)) / 3
    inputs = WaveletInputs()
    inputs.fit(train)
    seen, unseen = (torch.cat([p, p * (p / train.mean(0)).log()], 1) for p in (train, test))
    features, nodes = inputs(test)
    expected = (unseen - seen.mean(0)) / seen.std(0, correction=0)
    torch.testing.assert_close(features, expected.flatten(1), atol=1e-4, rtol=0)
    assert nodes.shape == (50, 6)
    assert nodes.abs().max() < 1
    assert torch.equal(nodes.argsort(0), unseen.mean(-1).argsort(0))


def test_energies_with_a_baseline_taken_off_are_refused():
    with pytest.raises(EmonetError, match=r"preprocess\.baseline=false"):
        WaveletInputs().fit(torch.linspace(-0.1, 0.1, 24).reshape(4, 3, 2))
