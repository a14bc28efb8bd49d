from dataclasses import replace

import numpy as np
import pytest
import torch

from emonet.datamodules.extractors.base import Segment
from emonet.datamodules.extractors.fusion import FusionFeatures
from emonet.errors import EmonetError
from emonet.features import graph_metrics, pli
from emonet.features.graphs import strongest_graphs
from emonet.features.wavelets import packet_bands
from emonet.trial import Layout, UnusableTrial
from tests.gaze_traces import lose, stepping_gaze

CHANNELS = ("F3", "F4", "T7", "T8", "Cz", "O1", "O2")
EEG_ONLY = Layout(CHANNELS, 128)
WITH_GAZE = replace(EEG_ONLY, gaze=True)
SCREEN_SIZE = (38, 30)


def noise(seconds=18):
    generator = torch.Generator().manual_seed(0)
    return 10 * torch.randn(len(CHANNELS), seconds * 128, generator=generator)


def extract(features, signal, layout=EEG_ONLY, gaze=None):
    starts, length = features.place_windows(signal.shape[-1], layout.sfreq)
    read = None if gaze is None else lambda: gaze
    return features.extract(Segment(signal, layout, torch.from_numpy(starts), length, read))


def findings(features, trials, layout=EEG_ONLY):
    summaries = {key: np.stack([t.summaries[key] for t in trials]) for key in trials[0].summaries}
    return features.findings(summaries, np.arange(len(trials)), ["a", "b"], layout)


@pytest.mark.parametrize("layout", [EEG_ONLY, WITH_GAZE, replace(EEG_ONLY, passband=(4, 45))])
@pytest.mark.parametrize("average", [True, False])
def test_views_have_the_shape_of_their_axes(layout, average):
    features = FusionFeatures(connectivity=["plv", "pli"], average_graphs=average)
    views = extract(features, noise(), layout, stepping_gaze(18)).views
    assert [(name, view.shape) for name, view in views.items()] == [
        (name, (3, *map(len, axes.values()))) for name, axes in features.axes(layout).items()
    ]
    assert all(view.dtype == torch.float32 and view.isfinite().all() for view in views.values())


def test_without_gaze_the_second_view_is_de_and_the_run_says_so():
    assert list(FusionFeatures().axes(EEG_ONLY)) == ["pli", "de"]
    assert "no gaze" in FusionFeatures().notices(EEG_ONLY)[0]
    assert list(FusionFeatures().axes(WITH_GAZE)) == ["pli", "gaze"]
    assert not FusionFeatures(second_view="de").needs_gaze(WITH_GAZE)
    with pytest.raises(EmonetError, match="no eye-tracker files"):
        FusionFeatures(second_view="gaze").axes(EEG_ONLY)


@pytest.mark.parametrize("decimate", [False, True])
def test_a_long_trial_gives_the_labelled_measures_of_its_whole_decomposition(decimate):
    features = FusionFeatures(
        window=1.3, densities=[0.3, 0.5], average_graphs=False, decimate=decimate
    )
    signal = noise(60).double()
    starts, length = features.place_windows(signal.shape[-1], 128)
    bands = packet_bands(signal, 128, decimate=decimate)
    cut = torch.stack([bands[..., start : start + length] for start in starts])
    expected = graph_metrics(strongest_graphs(pli(cut), [0.5])[:, :, 0])
    view, labels = extract(features, signal).views["pli"], features.axes(EEG_ONLY)["pli"]["feature"]
    column = {label: view[..., at] for at, label in enumerate(labels)}
    torch.testing.assert_close(column["betweenness: T7 at 0.5"], expected["betweenness"][..., 2])
    torch.testing.assert_close(column["path_length: whole graph at 0.5"], expected["path_length"])


def test_a_planted_lag_shows_in_its_class_band_pair_and_regions():
    coupled, time = noise(), torch.arange(18 * 128) / 128
    coupled[[0, 6]] += 30 * torch.sin(2 * torch.pi * 10 * time + torch.tensor([[0], [1]]))
    features = FusionFeatures()
    found = findings(features, [extract(features, noise()), extract(features, coupled)])
    matrices, graphs, regions = found.exhibits
    peak = np.unravel_index(np.nanargmax(graphs.values[:, 2]), (2, 7, 7))
    assert (peak, matrices.axes["band"][2]) == ((1, 0, 6), "alpha")
    assert matrices.values[1, 2, 0, 6] > 0.95 > 0.4 > matrices.values[1, 5, 0, 6]
    strongest = {regions.axes["region"][at] for at in regions.values[1, 2].argsort()[-2:]}
    assert strongest == {"left frontal", "right posterior"}
    assert not found.warnings


@pytest.mark.parametrize(
    ("features", "signal"),
    [
        (FusionFeatures(connectivity=["plv"], thresholds=[0.001]), noise()),
        (FusionFeatures(), torch.zeros_like(noise())),
    ],
    ids=["complete", "empty"],
)
def test_saturated_graphs_give_finite_features_and_a_warning(features, signal):
    trial = extract(features, signal)
    assert all(view.isfinite().all() for view in trial.views.values())
    assert "saturated" in findings(features, [trial]).warnings[0]


@pytest.mark.parametrize(("seconds", "starts"), [(100, [30]), (45, [15]), (30, [0]), (29, [])])
def test_an_onset_gives_one_window_as_near_to_it_as_fits(seconds, starts):
    placed, _ = FusionFeatures(window=30, onset=30).place_windows(seconds * 128, 128)
    assert list(placed / 128) == starts


def test_gaze_is_cut_on_the_clock_of_the_eeg_windows():
    gaze, features = stepping_gaze(30), FusionFeatures()
    gaze = replace(gaze, time=gaze.time - 5, pupil=gaze.pupil * 0 + 10 + gaze.time - 5)
    column = features.axes(WITH_GAZE)["gaze"]["feature"].index("pupil: left mean")
    view = extract(features, noise(), WITH_GAZE, gaze).views["gaze"]
    np.testing.assert_allclose(view[:, column], [13, 19, 25], atol=0.01)


def test_a_window_that_lost_most_of_its_gaze_is_marked_to_be_left_out():
    view = extract(FusionFeatures(), noise(), WITH_GAZE, lose(stepping_gaze(18), 7, 11)).views[
        "gaze"
    ]
    assert view.isfinite().all(-1).tolist() == [True, False, True]


@pytest.mark.parametrize(
    ("gaze", "reason"),
    [
        (None, "no gaze file"),
        (lose(stepping_gaze(18), 1, 17), "89% of its gaze is lost"),
        (lose(stepping_gaze(18), 0, 18), "100% of its gaze is lost"),
        (stepping_gaze(3), "83% of its gaze is lost or lies outside"),
    ],
)
def test_a_trial_without_enough_gaze_is_left_out_with_the_reason(gaze, reason):
    with pytest.raises(UnusableTrial, match=reason):
        extract(FusionFeatures(), noise(), WITH_GAZE, gaze)


def gaze_warnings(*gazes, **settings):
    features = FusionFeatures(**settings)
    trials = [extract(features, noise(6), WITH_GAZE, gaze) for gaze in gazes]
    return " ".join(findings(features, trials, WITH_GAZE).warnings)


def test_unrecorded_groups_are_named():
    whole = stepping_gaze(6)
    bare = replace(whole, pupil=None)
    assert not gaze_warnings(whole, screen_size=SCREEN_SIZE)
    assert "no pupil, so that group of features is left out" in gaze_warnings(bare)
    assert "no pupil in 1 of 2 trials" in gaze_warnings(bare, whole)


def test_only_what_is_assumed_of_the_screen_is_named():
    gaze = stepping_gaze(6)
    assert "Set features.screen_size to" in gaze_warnings(gaze)
    bare = replace(gaze, distance=None, resolution=None)
    assert "Set features.screen_resolution, features.screen_distance to" in gaze_warnings(
        bare, screen_size=SCREEN_SIZE
    )


def gaze_view(gaze, **settings):
    return extract(FusionFeatures(**settings), noise(6), WITH_GAZE, gaze).views["gaze"]


def test_a_scene_camera_needs_no_screen():
    gaze = replace(stepping_gaze(6), focal_length=890.0)
    assert not gaze_warnings(gaze)
    assert torch.equal(gaze_view(gaze), gaze_view(gaze, screen_distance=6700))
    # Jumps of 200 pixels in 40 ms are 322 degrees a second.
    assert "Hardly any saccades" not in gaze_warnings(gaze, saccade_speed=310)
    assert "Hardly any saccades" in gaze_warnings(gaze, saccade_speed=335)


def test_fractions_of_a_screen_do_not_depend_on_its_pixels():
    gaze = replace(stepping_gaze(6), from_fractions=True)
    assert torch.equal(gaze_view(gaze), gaze_view(gaze, screen_resolution=(4096, 3072)))


def test_noise_that_passes_for_saccades_is_named():
    gaze = stepping_gaze(6, sfreq=60, eyes=1)
    gaze.position[:] += np.random.default_rng(0).normal(0, 18, gaze.position.shape)
    assert "Raise features.saccade_speed" in gaze_warnings(gaze)
    assert "saccade_speed" not in gaze_warnings(gaze, saccade_speed=150)


def test_a_wrong_scale_shows_as_missing_saccades():
    gaze = stepping_gaze(6)
    assert "Hardly any saccades" in gaze_warnings(replace(gaze, position=gaze.position / 1024))
    assert "Hardly any saccades" in gaze_warnings(gaze, screen_distance=6700)


@pytest.mark.parametrize(
    "settings",
    [
        {"connectivity": ["wpli"]},
        {"connectivity": []},
        {"densities": [10]},
        {"thresholds": [0.1, 0.1]},
        {"onset": -1},
        {"screen_size": [24]},
        {"screen_resolution": [0, 768]},
        {"screen_distance": 0},
        {"max_lost_gaze": 50},
    ],
    ids=str,
)
def test_a_bad_setting_is_refused_by_name(settings):
    with pytest.raises(EmonetError, match=f"features.{next(iter(settings))}"):
        FusionFeatures(**settings)


def test_two_electrodes_are_too_few_for_a_graph():
    with pytest.raises(EmonetError, match="at least 3 electrodes"):
        FusionFeatures().axes(Layout(("F3", "F4"), 128))
