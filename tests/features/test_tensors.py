import torch

from emonet.features.tensors import lower_median


def test_the_lower_median_is_torchs_nanmedian():
    x = torch.rand(200, 7, generator=torch.Generator().manual_seed(0))
    x[x > torch.linspace(0, 1, 200)[:, None]] = torch.nan
    values, places = lower_median(x)
    torch.testing.assert_close(values, x.nanmedian(-1).values, rtol=0, atol=0, equal_nan=True)
    some = ~values.isnan()
    assert not some.all() and places[some].equal(x.nanmedian(-1).indices[some])
