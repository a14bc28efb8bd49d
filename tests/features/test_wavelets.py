import numpy as np
import pytest
import pywt
import torch

from emonet.features.wavelets import (
    PACKET_BANDS,
    packet_bands,
    packet_level,
    packet_nodes,
    packet_reach,
)


def noise(*shape):
    x = np.random.default_rng(0).standard_normal(shape)
    return x - x.mean(-1, keepdims=True)


def rebuilt_by_pywavelets(x, level, nodes):
    tree = pywt.WaveletPacket(x, "db6", maxlevel=level)
    for rank, node in enumerate(tree.get_level(level, order="freq")):
        node.data = node.data * (rank in nodes)
    return tree.reconstruct()[: len(x)]


@pytest.mark.parametrize("decimate", [False, True])
@pytest.mark.parametrize("sfreq", [128, 160, 200, 256, 500])
def test_a_sine_lands_in_its_own_band(sfreq, decimate):
    centres = np.array([(low + high + 1) / 2 for low, high in PACKET_BANDS.values()])
    sines = np.sin(2 * np.pi * centres[:, None] * np.arange(12 * sfreq) / sfreq)
    power = packet_bands(sines, sfreq, decimate=decimate).square().mean(-1)
    assert (power.diagonal() / power.sum(0) > 0.6).all()


@pytest.mark.parametrize(("sfreq", "level"), [(128, 6), (256, 7)])
def test_nodes_are_those_of_the_published_table_where_they_are_1_hz_wide(sfreq, level):
    assert packet_level(sfreq) == level
    assert [(nodes[0], nodes[-1]) for nodes in packet_nodes(PACKET_BANDS, sfreq)] == list(
        PACKET_BANDS.values()
    )


@pytest.mark.parametrize("sfreq", [128, 200])
def test_decimated_bands_match_pywavelets_away_from_the_ends(sfreq):
    x, reach = noise(1, 4001), packet_reach(sfreq)
    ours = packet_bands(x, sfreq, decimate=True)[:, 0]
    for band, nodes in zip(ours, packet_nodes(PACKET_BANDS, sfreq), strict=True):
        theirs = rebuilt_by_pywavelets(x[0], packet_level(sfreq), nodes)
        np.testing.assert_allclose(band[reach:-reach], theirs[reach:-reach], atol=1e-9)


def test_undecimated_bands_are_pywavelets_mean_over_all_shifts():
    sfreq, bands, x = 32, {"theta": (4, 7)}, noise(1, 800)
    (nodes,), level = packet_nodes(bands, sfreq), packet_level(sfreq)
    shifted = [
        np.roll(rebuilt_by_pywavelets(np.roll(x[0], shift), level, nodes), -shift)
        for shift in range(2**level)
    ]
    ours = packet_bands(x, sfreq, bands)[0, 0]
    np.testing.assert_allclose(ours[200:-200], np.mean(shifted, 0)[200:-200], atol=1e-9)


@pytest.mark.parametrize("decimate", [False, True])
def test_bands_that_cover_the_spectrum_sum_to_a_signal_shorter_than_the_filters(decimate):
    x = noise(2, 3, 100)
    parts = packet_bands(x + 4200, 128, {"low": (0, 9), "high": (10, 64)}, decimate)
    np.testing.assert_allclose(parts.sum(1), x, atol=1e-8)


def test_a_flat_channel_is_zero_in_every_band():
    assert not packet_bands(torch.full((1, 777), 4200.1), 128).any()
