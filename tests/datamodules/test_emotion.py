import os
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import torch

from emonet.datamodules.emotion import EmotionDataModule
from emonet.datamodules.extractors.entropy import EntropyFeatures
from emonet.datamodules.labels import Labelling
from emonet.datamodules.pipeline import Pipeline
from emonet.datamodules.selection import named_subjects
from emonet.datasets.simulated import SimulatedDataset
from emonet.datasets.table import TableDataset
from emonet.errors import EmonetError
from emonet.features import differential_entropy
from emonet.io.recording import read_recordings
from emonet.preprocess.steps import Preprocess
from emonet.trial import Layout, Stretch, Trial, TrialInfo
from tests.recordings import FEW_CHANNELS, raw_of, simulated_trials, write_study


def extracted(dataset, cache, extractor=None, preprocess=None, **settings):
    dataset = TableDataset(dataset) if isinstance(dataset, os.PathLike) else dataset
    data = EmotionDataModule(
        dataset, extractor or EntropyFeatures(), preprocess, cache=cache, **settings
    )
    data.prepare_data()
    return data


def features(data):
    return data.store.views(np.arange(len(data.index.trial)))["de"]


def small(**settings):
    return SimulatedDataset(1, trials_per_class=1, seconds=6, channels=FEW_CHANNELS, **settings)


class Unreadable(TableDataset):
    """The same table, which from now on fails if a recording is opened."""

    def sources(self):
        return [replace(each, read=pytest.fail, layout=pytest.fail) for each in super().sources()]


def without_reading(table, cache):
    data = EmotionDataModule(TableDataset(table), EntropyFeatures(), cache=cache)
    data.dataset = Unreadable(table)
    data.prepare_data()
    return data


@pytest.fixture
def table(tmp_path):
    return write_study(tmp_path / "study")


def test_any_rows_hold_the_features_of_their_own_seconds(tmp_path):
    data = extracted(small(), tmp_path)
    trials = simulated_trials(trials_per_class=1, seconds=6)
    order = [FEW_CHANNELS.index(name) for name in data.schema["views"]["de"]["channel"]]
    rows = np.array([1, 4, 15])
    expected = [
        differential_entropy(trials[row // 6].eeg.data[order, 128 * (row % 6) :][:, :128], 128)
        for row in rows
    ]
    torch.testing.assert_close(data.store.views(rows)["de"], torch.stack(expected))
    assert data.maps(rows).shape == (3, 5, 20, 20) and data.index.start[rows].tolist() == [1, 4, 3]


def test_a_second_run_opens_no_recording_even_after_labels_change(table, tmp_path):
    first = extracted(table, tmp_path / "cache")
    table.write_text(table.read_text().replace("calm", "worn"))
    second = without_reading(table, tmp_path / "cache")
    assert torch.equal(features(second), features(first))
    assert second.index.classes == ["tense", "worn"]
    assert np.array_equal(second.index.labels, 1 - first.index.labels)


def test_a_file_changed_behind_its_old_size_and_date_gets_new_features(table, tmp_path):
    before = features(extracted(table, tmp_path / "cache"))
    path = table.with_name("0_raw.fif")
    status = path.stat()
    path.write_bytes(table.with_name("1_raw.fif").read_bytes())
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
    assert path.stat().st_size == status.st_size
    assert torch.equal(features(extracted(table, tmp_path / "cache"))[:24], before[24:])


@pytest.mark.parametrize(
    "change",
    [
        {"extractor": EntropyFeatures(smoothing="lds")},
        {"extractor": EntropyFeatures(step=0.9)},
        {"extractor": EntropyFeatures(bands=dict(reversed(EntropyFeatures().bands.items())))},
        {"preprocess": Preprocess(reference="average")},
        {"preprocess": Preprocess(baseline=True)},
    ],
)
def test_a_changed_setting_never_gets_stale_features(change, tmp_path):
    before = features(extracted(small(), tmp_path / "shared"))
    after = features(extracted(small(), tmp_path / "shared", **change))
    assert torch.equal(after, features(extracted(small(), tmp_path / "own", **change)))
    assert not torch.equal(after, before)


@pytest.mark.parametrize("where", [0.0, 0.01, 0.5, 0.97, 0.99, "cut", "empty"])
def test_a_damaged_entry_heals(where, tmp_path):
    before = features(extracted(small(), tmp_path))
    for path in tmp_path.glob("*.npz"):
        content = bytearray(path.read_bytes())
        if isinstance(where, float):
            at = int(where * len(content))
            content[at : at + 8] = b"\xff" * 8
        path.write_bytes({"cut": content[:-30], "empty": b""}.get(where, content))
    assert torch.equal(features(extracted(small(), tmp_path)), before)


def test_a_baselines_mean_features_are_subtracted(tmp_path):
    plain = features(extracted(small(), tmp_path, electrodes=["T7"]))
    corrected = extracted(
        small(), tmp_path, preprocess=Preprocess(baseline="optional"), electrodes=["t3"]
    )
    rest = simulated_trials(trials_per_class=1, seconds=6)[0].baseline().data[4]
    expected = plain[:6] - differential_entropy(rest.reshape(-1, 1, 128), 128).mean(0)
    torch.testing.assert_close(features(corrected)[:6], expected)
    assert corrected.pipeline_for_prediction().preprocess.baseline is True


def test_a_recording_is_filtered_whole_before_its_trials_are_cut(table, tmp_path):
    cut = features(extracted(table, tmp_path, preprocess=Preprocess(highpass=1)))
    pd.read_csv(table).groupby("file").first().assign(label=["a", "b"], duration=24).to_csv(table)
    assert torch.equal(cut, features(extracted(table, tmp_path, preprocess=Preprocess(highpass=1))))


def test_smoothing_never_crosses_a_trials_end(table, tmp_path):
    plain = features(extracted(table, tmp_path)).unflatten(0, (8, 6))
    smoothing = EntropyFeatures(smoothing="moving_average", smoothing_span=99)
    smooth = features(extracted(table, tmp_path, smoothing)).unflatten(0, (8, 6))
    torch.testing.assert_close(smooth, plain.mean(1, keepdim=True).expand_as(plain))


def test_scaling_per_subject_uses_all_of_a_subjects_windows_whichever_are_asked_for(
    table, tmp_path
):
    plain = features(extracted(table, tmp_path))[24:]
    data = extracted(table, tmp_path, EntropyFeatures(scale_per_subject=True))
    expected = ((plain - plain.mean(0)) / plain.std(0, correction=0))[:2]
    torch.testing.assert_close(
        data.store.views(np.array([24, 25]))["de"], expected, atol=1e-4, rtol=0
    )


def test_rates_orders_and_extra_electrodes_can_share_a_table(tmp_path):
    def tones(sfreq, amplitudes):
        return np.outer(amplitudes, np.sin(2 * np.pi * 10 * np.arange(4 * sfreq) / sfreq + 0.1))

    raw_of(tones(128, [5, 10]), 128, ["C3", "O1"]).save(tmp_path / "a_raw.fif", verbose="error")
    raw_of(tones(500, [10, 99, 5]), 500, ["O1", "Fz", "C3"]).save(
        tmp_path / "b_raw.fif", verbose="error"
    )
    (tmp_path / "trials.csv").write_text("file,subject,label\na_raw.fif,1,x\nb_raw.fif,1,y\n")
    data = extracted(tmp_path / "trials.csv", tmp_path / "cache")
    torch.testing.assert_close(features(data)[:4, 2], features(data)[4:, 2], atol=0.01, rtol=0)
    assert "Left out: Fz" in data.notices[0] and "128, 500 Hz" in data.notices[1]


def test_bad_windows_and_short_trials_are_left_out_by_name(tmp_path):
    x = np.random.default_rng(0).normal(0, 10, (8, 128 * 9))
    x[0, 130], x[:, 700:760] = np.nan, 0.0
    raw_of(x).save(tmp_path / "a_raw.fif", verbose="error")
    rows = ["a_raw.fif,s,x,first,0,4", "a_raw.fif,s,y,second,4,4", "a_raw.fif,s,y,brief,8,0.5"]
    (tmp_path / "trials.csv").write_text(
        "\n".join(["file,subject,label,trial,onset,duration", *rows])
    )
    data = extracted(tmp_path / "trials.csv", tmp_path / "cache")
    assert data.index.start.tolist() == [0, 2, 3, 4, 6, 7] and features(data).isfinite().all()
    assert [each["windows_left_out"] for each in data.quality] == [{"non-finite": 1}, {"flat": 1}]
    assert [(each.trial, "0.5 s" in each.reason) for each in data.skipped] == [("brief", True)]


def test_a_rating_at_the_threshold_is_low_and_arousal_leads_a_quadrants_name():
    info = TrialInfo("s", "1", "1", ratings={"valence": 5.0, "arousal": 5.01})
    assert Labelling.choose([info], None, 5).class_of(info) == "low"
    assert Labelling("quadrant", 5).class_of(info) == "HALV"
    with pytest.raises(EmonetError, match="Did you mean 'arousal'"):
        Labelling.choose([info], "arusal", 5)


def test_subjects_are_found_by_name_first_and_then_by_number():
    assert named_subjects("key", [1, "S02", 10], ["1", "01", "s02", "s10"]) == ["1", "s02", "s10"]
    with pytest.raises(EmonetError, match="not a subject"):
        named_subjects("key", 2, ["a2", "b2"])


@pytest.mark.parametrize(("mark", "starts"), [("boundary", [0, 24]), ("BAD_blink", [0, 12, 24])])
def test_no_window_spans_a_join_though_a_long_one_may_hold_an_artefact(tmp_path, mark, starts):
    raw = raw_of(np.random.default_rng(0).normal(0, 20, (8, 36 * 128)))
    raw.annotations.append(23.9, 0.05, mark)
    raw.save(tmp_path / "a_raw.fif", verbose="error")
    (recording,) = read_recordings(tmp_path / "a_raw.fif")
    layout, steps = Layout(recording.channels, 128.0), Preprocess().advised({})
    pipeline = Pipeline.for_data(layout, steps, EntropyFeatures(window=12))
    trial = Trial(TrialInfo("a", "1", "1"), Stretch(recording))
    (windows,) = pipeline.process([trial], torch.device("cpu"))
    assert windows.starts.tolist() == starts
