import gc
from dataclasses import dataclass, replace
from functools import cache
from types import FunctionType, ModuleType

import numpy as np
import pandas as pd
import pytest
import torch
from hypothesis import example, given, settings
from hypothesis import strategies as st

import emonet
from emonet.datamodules.extractors.entropy import EntropyFeatures
from emonet.errors import EmonetError
from emonet.prediction.recogniser import Recogniser
from tests.processes import ROOT
from tests.recordings import FEW_CHANNELS, raw_of
from tests.runs import TINY, train
from tests.streams import SHARES, assert_same_rows, signal_of, streamed

RELEASED = ROOT / "tests" / "checkpoints" / "format_1"
QUICK_SVM = ("model.svm.costs=[1]", "model.svm.gammas=[1]")
SYSTEMS = {path.stem: () for path in sorted((ROOT / "conf" / "experiment").glob("*.yaml"))} | {
    "hcnn": ("trainer.max_epochs=15",),
    "sae": ("trainer.max_epochs=15",),
    "dgcnn": ("trainer.max_epochs=15",),
    "granger": ("model.candidates=2", *QUICK_SVM),
    "fusion": ("features.second_view=de", "features.window=2"),
    "fcm": ("features.window=2",),
    "module": ("features=raw", "model=module", "trainer.max_epochs=15"),
}
SIGNAL = signal_of()
signal_at = cache(lambda sfreq: signal_of(sfreq=sfreq))
CHUNKS = st.lists(st.integers(0, 900), min_size=1, max_size=8).filter(lambda at: np.mean(at) > 20)


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    @cache
    def load(system):
        out = tmp_path_factory.mktemp(system)
        experiment = () if system == "module" else (f"experiment={system}",)
        train(out, *experiment, *TINY, "data.subjects=1", "data.effect=3", *SYSTEMS[system])
        return emonet.load(out / "models" / "S01.ckpt")

    return load


@pytest.fixture(scope="module")
def model(trained):
    return trained("hcnn")


def altered(model, preprocess=None, features=None, **parts):
    """The same weights behind other steps."""
    pipeline = model.checkpoint.pipeline
    steps = {
        "preprocess": replace(pipeline.preprocess, **preprocess or {}),
        "extractor": replace(pipeline.extractor, **features or {}),
    }
    checkpoint = replace(model.checkpoint, pipeline=replace(pipeline, **steps | parts))
    return Recogniser(checkpoint, torch.device("cpu"))


@pytest.mark.parametrize("system", SYSTEMS)
@settings(max_examples=2)
@example(sizes=[10**6], sfreq=250.0, order=range(10)[::-1], context=None)
@given(
    sizes=CHUNKS,
    sfreq=st.sampled_from([128.0, 160.0, 500.0, 199.7]),
    order=st.permutations(range(10)),
    context=st.sampled_from([None, 7.0]),
)
def test_any_chunks_give_the_rows_of_predict(system, trained, sizes, sfreq, order, context):
    model, signal = trained(system), signal_at(sfreq)
    data = np.vstack([signal, 9 * signal[:2, ::-1]])[list(order)]
    names = [[*FEW_CHANNELS, "Cz", "ECG"][at] for at in order]
    found = streamed(model.stream(sfreq, names, context), data, sizes)
    expected = model.predict(raw_of(signal, sfreq), context=context)
    assert list(found) == list(expected)
    assert_same_rows(found, expected)


STEPS = {
    "filters": ({"highpass": 0.5, "lowpass": 45, "notch": 50, "reference": "average"}, {}),
    "overlap": ({}, {"step": 0.3}),
    "long steps": ({"highpass": 1}, {"step": 2.5}),
    "moving average": ({}, {"smoothing": "moving_average", "smoothing_span": 4}),
    "kalman": ({}, {"smoothing": "lds", "smoothing_span": 2}),
}


@pytest.mark.parametrize("steps", STEPS)
@settings(max_examples=3)
@given(sizes=CHUNKS, sfreq=st.sampled_from([128.0, 250.0]), damaged=st.booleans())
@example(sizes=[37], sfreq=250.0, damaged=True)
def test_steps_that_look_ahead_give_the_rows_of_predict(steps, model, sizes, sfreq, damaged):
    model, data = altered(model, *STEPS[steps]), signal_at(sfreq).copy()
    if damaged:
        second = np.arange(data.shape[1]) / sfreq
        data[:, (second > 5.2) & (second < 6.4)] = np.nan
        data[2, (second > 10.9) & (second < 11.3)] = 7.0
        data[5, (second > 17.5) & (second < 17.55)] = 2 * np.nanmax(data)
    expected = model.predict(raw_of(data, sfreq))
    assert_same_rows(streamed(model.stream(sfreq, FEW_CHANNELS), data, sizes), expected)


@pytest.mark.slow
def test_the_rest_reference_gives_the_rows_of_predict(model):
    model = altered(model, {"reference": "rest"})
    found = streamed(model.stream(128, FEW_CHANNELS), SIGNAL)
    assert_same_rows(found, model.predict(raw_of(SIGNAL)))


@pytest.mark.parametrize("steps", [({}, {}), STEPS["filters"], STEPS["moving average"]])
def test_a_row_comes_just_when_the_stated_delay_is_over(steps, model):
    stream = altered(model, *steps).stream(128, FEW_CHANNELS)
    waits = [
        (at + 1) / 128 - end
        for at in range(7 * 128)
        for end in stream.push(SIGNAL[:, at : at + 1])["end"]
    ]
    assert (
        bool(stream.delay) == any(steps) == any("after its window" in at for at in stream.notices)
    )
    np.testing.assert_allclose(waits[1:], stream.delay, atol=1.01 / 128)
    assert len(waits) + len(stream.close()) == 7 and stream.close().empty
    with pytest.raises(EmonetError, match="closed"):
        stream.push(SIGNAL)


def test_a_released_checkpoint_streams_and_says_where_it_cannot_be_exact():
    model = emonet.load(RELEASED / "hcnn.ckpt")
    signal = signal_of(channels=model.channels)
    expected = model.predict(raw_of(signal, channels=model.channels))
    assert_same_rows(streamed(model.stream(128, model.channels), signal), expected)
    assert any("resampler=sinc" in each for each in model.stream(500, model.channels).notices)


def test_the_first_stretch_is_the_baseline(model):
    model = altered(model, {"baseline": True})
    with pytest.raises(EmonetError, match=r"preprocess\.baseline.*--rest"):
        model.stream(128, FEW_CHANNELS)
    stream = model.stream(128, FEW_CHANNELS, rest=5)
    assert "In training" in stream.notices[0] and stream.rest_left == 5
    expected = model.predict(raw_of(SIGNAL), baseline=raw_of(SIGNAL[:, : 5 * 128]))
    np.testing.assert_allclose(streamed(stream, SIGNAL)[SHARES], expected[SHARES][5:], atol=1e-6)


@pytest.mark.parametrize("system", [at for at in SYSTEMS if at in ("hcnn", "riemann", "ensemble")])
def test_scaling_on_a_first_stretch_equals_training_when_the_stretch_repeats(system, tmp_path):
    scaled = ("data.subjects=1", "data.effect=3", "features.scale_per_subject=true")
    train(tmp_path, f"experiment={system}", *TINY, *scaled, *SYSTEMS[system])
    model = emonet.load(tmp_path / "models" / "S01.ckpt")
    stream = model.stream(128, FEW_CHANNELS, rest=24)
    assert "held-out score does not describe" in stream.notices[0]
    found = streamed(stream, np.tile(SIGNAL, 2), [700])
    found[["start", "end"]] -= 24
    assert_same_rows(found, model.predict(raw_of(SIGNAL)))


@dataclass(frozen=True, kw_only=True)
class ScaledByTheTrial(EntropyFeatures):
    def extract(self, segment):
        return super().extract(replace(segment, signal=segment.signal / segment.signal.std()))


def test_a_model_that_needs_more_than_the_nearby_signal_is_refused(model, trained):
    for whole, remedy in [
        (altered(model, {"ica": True}), "preprocess.ica=false"),
        (emonet.load(RELEASED / "frkcca.ckpt"), "features.second_view=de"),
        (altered(trained("fusion"), features={"onset": 1}), "features.onset=null"),
        (altered(model, extractor=ScaledByTheTrial()), r"ScaledByTheTrial.*reach\(\)"),
    ]:
        with pytest.raises(EmonetError, match=f"cannot stream.*{remedy}"):
            whole.stream(128, whole.channels)


def test_faults_are_marked_and_get_no_class(model):
    data, rng = SIGNAL.copy(), np.random.default_rng(0)
    data[:, 300:310] = np.nan
    data[1, 5 * 128 : 6 * 128] = 3.0
    data[2, 8 * 128 : 9 * 128] += rng.normal(0, 120, 128)
    data[0, 1450:1470] += 900 * np.hanning(20)
    data[3, 1820:1830] = 3000
    stream = model.stream(128, FEW_CHANNELS, 3, marked=True)
    rows = streamed(stream, data + 4000)
    marked = rows[rows["quality"] != "ok"]
    assert marked[["start", "quality", "electrodes"]].values.tolist() == [
        [2, "lost", " ".join(FEW_CHANNELS)],
        [5, "flat", "Fp2"],
        [8, "loose", "F7"],
        [11, "artefact", "Fp1"],
        [14, "clipped", "F8"],
    ]
    assert len(rows) == 24 and (marked["predicted"] == "").all()
    assert marked[SHARES].isna().all(axis=None)
    alone = model.predict(raw_of(SIGNAL))["p_calm"]
    assert rows["p_calm"][12] == pytest.approx(alone[[10, 12]].mean(), abs=1e-3)


def test_strong_alpha_a_blink_and_a_drift_are_no_faults(model):
    data, second = SIGNAL.copy(), np.arange(SIGNAL.shape[1]) / 128
    data[6] += 220 * np.sin(2 * np.pi * 10.3 * second)
    data[0, 200:240] += 200 * np.hanning(40)
    data[4] += 600 * second
    assert set(streamed(model.stream(128, FEW_CHANNELS, marked=True), data)["quality"]) == {"ok"}


def test_a_long_window_bears_one_electrodes_lost_sample_but_no_gap(model):
    model, data = altered(model, features={"window": 11, "step": 4}), SIGNAL.copy()
    data[3, 100], data[:, 22 * 128] = np.nan, np.nan
    found = streamed(model.stream(128, FEW_CHANNELS), data)
    assert found["start"].tolist() == [0, 4, 8]
    assert_same_rows(found, model.predict(raw_of(data)))


def test_an_unmarked_stream_says_once_why_it_gives_no_rows(model, caplog):
    data = SIGNAL.copy()
    data[4] = 0
    assert streamed(model.stream(128, FEW_CHANNELS), data).empty
    (message,) = caplog.messages
    assert "flat (T7)" in message


def test_nothing_reaches_across_a_break(model):
    model = altered(model, {"highpass": 1}, {"smoothing": "moving_average"})
    stream, first, second = model.stream(128, FEW_CHANNELS, 4), SIGNAL[:, :1600], SIGNAL[:, 1600:]
    before = pd.concat([stream.push(first), stream.restart(gap=7.5)])
    assert_same_rows(before, model.predict(raw_of(first), context=4))
    after = streamed(stream, second)
    after[["start", "end"]] -= 20
    assert_same_rows(after, model.predict(raw_of(second), context=4))


def test_a_reused_buffer_whole_numbers_and_no_samples_are_fine(model):
    counts, buffer = np.rint(SIGNAL).astype(np.int16), np.empty((8, 32), dtype=np.int16)
    stream, tables = model.stream(128, FEW_CHANNELS), []
    for chunk in np.split(counts, counts.shape[1] // 32, axis=1):
        buffer[:] = chunk
        tables += [stream.push(buffer), stream.push(buffer[:, :0])]
    assert_same_rows(pd.concat([*tables, stream.close()]), model.predict(raw_of(counts)))
    assert list(model.stream(128, FEW_CHANNELS).close()) == list(tables[0])


def test_volts_in_place_of_microvolts_are_noticed_once(model, caplog):
    streamed(model.stream(128, FEW_CHANNELS), np.tile(SIGNAL, 3) * 1e-6)
    assert sum("outside the training range" in each for each in caplog.messages) == 1


def test_bad_input_gets_a_clear_error_and_the_stream_goes_on(model):
    for arguments, cause in [
        ((128, FEW_CHANNELS[1:]), "lacks Fp1.*It has Fp2"),
        ((128, [*FEW_CHANNELS, "T3"]), "two signals for T7"),
        ((128, ["1", "2"]), "no EEG electrode"),
        ((128, range(8)), "channels"),
        ((0, FEW_CHANNELS), "sfreq"),
        ((np.nan, FEW_CHANNELS), "sfreq"),
        ((128, FEW_CHANNELS, -1), "context"),
    ]:
        with pytest.raises(EmonetError, match=cause):
            model.stream(*arguments)
    stream = model.stream(128, FEW_CHANNELS)
    for samples in (SIGNAL.T, SIGNAL[0], "text", [[1], [2, 3]], None):
        with pytest.raises(EmonetError, match="8 channels, new samples"):
            stream.push(samples)
    assert len(stream.push(SIGNAL)) == 24


def held_by(stream):
    """The objects that a stream keeps alive, and the bytes of its arrays."""
    seen, waiting, size = set(), [stream], 0
    while waiting:
        each = waiting.pop()
        if id(each) in seen or isinstance(each, type | ModuleType | FunctionType):
            continue
        seen.add(id(each))
        if isinstance(each, np.ndarray):
            size += each.nbytes
            waiting.append(each.base)
        waiting += gc.get_referents(each)
    return np.array([len(seen), size])


@pytest.mark.parametrize("hours", [0.5, pytest.param(10, marks=pytest.mark.slow)])
def test_a_stream_holds_no_more_after_hours(hours, model):
    model = altered(model, {"highpass": 1}, {"smoothing": "moving_average", "step": 6})
    stream, lap = model.stream(160, FEW_CHANNELS, 20), np.tile(signal_at(160.0), 5)
    lap[:, 1000:1010] = np.nan
    early = [(stream.push(lap), held_by(stream)) for _ in range(5)]
    for _ in range(round(hours * 30) - len(early)):
        rows = stream.push(lap)
    assert (held_by(stream) <= 1.05 * np.max([held for _, held in early], axis=0)).all()
    np.testing.assert_allclose(rows[SHARES], early[-1][0][SHARES], atol=1e-6)
    assert rows["end"].iloc[-1] > hours * 3600 - 30
