import torch

from emonet.features.asymmetry import pair_differences, pair_ratios

CHANNELS = ["F4", "Cz", "F3", "P3"]
PAIRS = [("F3", "F4"), ("F3", "P3")]


def test_pairs_are_found_by_name():
    values = torch.tensor([[2.0, 9.0, 6.0, -3.0]])
    assert pair_differences(values, CHANNELS, PAIRS).tolist() == [[4, 9]]
    assert pair_ratios(values, CHANNELS, PAIRS).tolist() == [[3, -2]]


def test_a_ratio_stays_bounded_as_its_divisor_passes_zero():
    assert pair_ratios(torch.tensor([0.0, 9.0, 1.0, -1e-9]), CHANNELS, PAIRS).tolist() == [
        100,
        -100,
    ]
