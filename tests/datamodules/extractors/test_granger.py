import numpy as np
import pytest
import torch

from emonet.datamodules.extractors.asymmetry import AsymmetryFeatures
from emonet.datamodules.extractors.base import Segment
from emonet.datamodules.extractors.granger import GrangerFeatures
from emonet.datamodules.extractors.pac import PhaseAmplitudeFeatures
from emonet.datamodules.extractors.transfer import TransferEntropyFeatures
from emonet.electrodes import all_electrodes, mirror, region, side
from emonet.errors import EmonetError
from emonet.features import granger
from emonet.features.stft import stft_bands
from emonet.trial import Layout

DEAP = (
    "Fp1 AF3 F3 F7 FC5 FC1 C3 T7 CP5 CP1 P3 P7 PO3 O1 Oz Pz "
    "Fp2 AF4 Fz F4 F8 FC6 FC2 Cz C4 T8 CP6 CP2 P4 P8 PO4 O2"
)
SMALL = Layout(("P4", "F3", "Cz", "F4", "P3", "T7"), 128.0)
EXTRACTORS = [
    GrangerFeatures(),
    GrangerFeatures(order="bic", directions="published"),
    AsymmetryFeatures(measures=["DASM", "RASM", "DCAU"]),
    TransferEntropyFeatures(),
    PhaseAmplitudeFeatures(),
]


def noise(seconds=6, layout=SMALL):
    generator = torch.Generator().manual_seed(0)
    return 10 * torch.randn(len(layout.channels), seconds * 128, generator=generator)


def extracted(extractor, signal, layout=SMALL):
    starts, length = extractor.place_windows(signal.shape[-1], layout.sfreq)
    return extractor.extract(Segment(signal, layout, torch.from_numpy(starts), length))


def sizes(extractor, layout):
    return {name: [*map(len, axes.values())] for name, axes in extractor.axes(layout).items()}


def strongest(extractor, signal, view):
    means = extracted(extractor, signal).views[view].mean(0)
    places = np.unravel_index(int(means.argmax()), means.shape)
    return [axis[at] for axis, at in zip(extractor.axes(SMALL)[view].values(), places, strict=True)]


def test_deap_gives_the_published_sizes_or_both_directions():
    layout = Layout(tuple(DEAP.split()), 128.0, (4.0, 45.0))
    published = sizes(GrangerFeatures(directions="published"), layout)
    assert published == {"SS": [4, 392], "CS": [4, 196], "SC": [3, 392], "CC": [3, 392]}
    both = sizes(GrangerFeatures(band_pairs="all"), layout)
    assert both == {"SS": [4, 364], "CS": [4, 392], "SC": [6, 784], "CC": [6, 784]}


@pytest.mark.parametrize(("window", "count"), [(1, 119), (3, 39), (6, 19)])
def test_windows_of_any_length_overlap_by_half(window, count):
    assert len(GrangerFeatures(window=window).place_windows(60 * 128, 128)[0]) == count


@pytest.mark.parametrize("directions", ["both", "published"])
def test_every_value_is_the_causality_that_its_labels_name(directions):
    extractor, signal = GrangerFeatures(directions=directions, band_pairs="all"), noise()
    names = [(band, channel) for band in extractor.bands for channel in SMALL.channels]
    matrix = granger(stft_bands(signal, 128, extractor.bands).flatten(0, 1)[:, 192:576])
    views = extracted(extractor, signal).views
    for block, axes in extractor.axes(SMALL).items():
        for bands, values in zip(axes["bands"], views[block][1], strict=True):
            band = {"low": bands.split("-")[0], "high": bands.split("-")[-1], "": bands}
            for link, value in zip(axes["link"], values, strict=True):
                (a, _, a_band), (b, _, b_band) = (end.partition(" ") for end in link.split("→"))
                expected = matrix[names.index((band[a_band], a)), names.index((band[b_band], b))]
                assert value == pytest.approx(float(expected), abs=1e-6)
                assert block == "CS"[side(a) == side(b)] + "CS"[a_band == b_band]
                if directions == "published":
                    assert a_band != "high" and (block != "CS" or side(a) == "left")


def test_a_long_trial_gives_the_values_of_one_whole_transform():
    layout = Layout(("F3", "F4"), 128.0)
    extractor, signal = GrangerFeatures(window=1, step=0.3), noise(45, layout)
    starts, _ = extractor.place_windows(45 * 128, 128)
    windows = stft_bands(signal, 128, extractor.bands).unfold(-1, 128, 1)[:, :, starts]
    expected = granger(windows.movedim(2, 0))[..., [0, 1], [1, 0]]
    torch.testing.assert_close(extracted(extractor, signal, layout).views["CS"], expected.float())


@pytest.mark.parametrize("extractor", EXTRACTORS)
def test_flat_and_duplicated_channels_give_finite_views_on_the_signals_device(extractor):
    signal = noise()
    signal[0], signal[1] = 4200.0, signal[3]
    with torch.device("meta"):
        views = extracted(extractor, signal).views
    assert {name: list(view.shape[1:]) for name, view in views.items()} == sizes(extractor, SMALL)
    assert all(view.isfinite().all() and view.dtype == torch.float32 for view in views.values())


def test_transfer_entropy_points_along_a_planted_delay():
    signal = noise(12)
    signal[0] = signal[1].roll(4)
    assert strongest(TransferEntropyFeatures(lag=4), signal, "TE")[1] == "F3→P4"


def test_phase_amplitude_coupling_names_the_planted_bands_and_electrodes():
    signal, angle = noise(12), 2 * torch.pi * torch.arange(12 * 128) / 128
    signal[1] += 50 * torch.cos(5 * angle)
    signal[0] += 50 * (1 + torch.cos(5 * angle)) * torch.cos(37 * angle)
    assert strongest(PhaseAmplitudeFeatures(), signal, "PAC") == ["theta-gamma", "F3→P4"]


def test_doubling_an_electrode_adds_ln_2_to_its_differences():
    signal = noise()[:1].repeat(6, 1)
    signal[1] *= 2
    views = extracted(EXTRACTORS[2], signal).views
    assert EXTRACTORS[2].axes(SMALL)["DCAU"]["pair"] == ["F3-P3", "F4-P4"]
    for name in ("DASM", "DCAU"):
        np.testing.assert_allclose(views[name], np.tile([np.log(2), 0], (3, 4, 1)), atol=1e-5)
    assert (views["RASM"][..., 0] > 1).all() and (views["RASM"][..., 1] == 1).all()


def test_mean_matrices_put_each_value_at_its_source_and_target():
    extractor = GrangerFeatures(order="bic", max_order=4)
    summaries = extracted(extractor, noise()).summaries
    found = extractor.findings(
        {name: each[None].numpy() for name, each in summaries.items()},
        np.array([1]),
        ["absent", "present"],
        SMALL,
    )
    picture = found.exhibits[3]
    value = summaries["CC"][1, extractor.axes(SMALL)["CC"]["link"].index("P4 high→F3 low")]
    labels = ["present", "beta→alpha", "P4", "F3"]
    at = [axis.index(label) for axis, label in zip(picture.axes.values(), labels, strict=True)]
    assert picture.values[tuple(at)] == value
    assert np.isnan(picture.values[0]).all() and np.isnan(picture.values[1, :, :2, :2]).all()
    assert found.figures["mean_order"]["theta-alpha"] == 4 and "highest order" in found.warnings[0]


def test_a_dense_montage_is_thinned_to_pairs_all_over_the_head():
    layout = Layout(all_electrodes(), 128.0)
    kept = GrangerFeatures().electrodes(layout)
    assert len(set(kept)) == 64 and kept[32:] == [mirror(name) for name in kept[:32]]
    assert {region(name) for name in kept} == {"frontal", "temporal", "central", "posterior"}
    assert "32 evenly spread" in GrangerFeatures().notices(layout)[0]


def test_blocks_that_the_data_cannot_fill_are_left_out_with_a_notice():
    layout = Layout(("F3", "F4"), 128.0, (0.0, 8.0))
    assert sizes(GrangerFeatures(), layout) == {"CS": [1, 2]}
    notices = " ".join(GrangerFeatures().notices(layout))
    assert all(word in notices for word in ("alpha band", "Block SS", "Block SC", "Block CC"))


@pytest.mark.parametrize("extractor", EXTRACTORS)
def test_a_montage_without_a_left_right_pair_is_refused(extractor):
    with pytest.raises(EmonetError, match="F3, Cz, P4 include no left–right pair"):
        extractor.axes(Layout(("F3", "Cz", "P4"), 128.0))


@pytest.mark.parametrize(
    ("kind", "settings", "message"),
    [
        (GrangerFeatures, {"window": 0.125}, "16 samples at 128 Hz, too short for order 5"),
        (GrangerFeatures, {"window": 0.2, "order": "bic"}, "lower features.max_order"),
        (GrangerFeatures, {"order": 500}, "features.order=500"),
        (GrangerFeatures, {"bands": {"gamma": [30, 70]}}, "above the Nyquist rate, 64 Hz"),
        (GrangerFeatures, {"bands": {"a": [4, 8], "b": [70, 90]}}, "the b band .* Nyquist"),
        (GrangerFeatures, {"bands": {"a": [4.2, 4.6]}}, "narrower"),
        (GrangerFeatures, {"bands": {"a": [8, 4]}}, r"Give \[low,high\]"),
        (GrangerFeatures, {"bands": {}}, "features.bands is empty"),
        (TransferEntropyFeatures, {"window": 0.25}, "too short for 4 bins"),
        (PhaseAmplitudeFeatures, {"bands": {"a": [4, 8]}}, "needs two bands"),
        (AsymmetryFeatures, {"measures": ["dasm"]}, "Did you mean 'DASM'"),
    ],
)
def test_unusable_settings_are_refused(kind, settings, message):
    with pytest.raises(EmonetError, match=message):
        kind(**settings).axes(SMALL)
