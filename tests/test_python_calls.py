import logging
import os
import random
import signal
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch
import yaml

import emonet
from emonet import EmonetError
from emonet.datamodules.extractors.base import Extracted, Extractor
from emonet.datamodules.windows import joined
from emonet.datasets.simulated import SimulatedDataset
from emonet.models.base import Output, ShallowClassifier
from emonet.models.fitted import Fitted
from tests import processes
from tests.runs import TINY, predictions, score, train

QUICK = (*TINY, "pictures=false")
NO_DATA = tuple(each for each in QUICK if not each.startswith("data."))


def assert_same_predictions(run, out):
    pd.testing.assert_frame_equal(run.predictions, predictions(out).astype(run.predictions.dtypes))


def test_the_call_gives_the_commands_results_and_files_twice_over(tmp_path):
    results = train(tmp_path / "command", *TINY)
    for name in "ab":
        run = emonet.train(*QUICK, out=tmp_path / name)
        assert run.out == tmp_path / name and run.score == score(results)["balanced_accuracy"]
        assert_same_predictions(run, tmp_path / "command")
    for name in ("config.yaml", "scores.csv", "subject_scores.csv"):
        assert (run.out / name).read_text() == (tmp_path / "command" / name).read_text()
    for name in ("scores", "subject_scores"):
        saved = pd.read_csv(run.out / f"{name}.csv")
        assert list(saved) == list(getattr(run, name))
        assert list(saved["balanced_accuracy"]) == pytest.approx(
            list(getattr(run, name)["balanced_accuracy"])
        )
    for shown in (repr(run), run._repr_html_()):
        assert f"{100 * run.score:.1f}" in shown and "simulated" in shown


@pytest.mark.slow
def test_the_call_and_the_real_command_agree_on_real_recordings(real_data, tmp_path):
    study = ("data=table", f"data.path={real_data}/eegmmidb/trials.csv", "protocol=subject")
    study += ("pictures=false", "save_models=false", "callbacks=none")
    done = processes.run("train", *study, f"out={tmp_path}/command", OMP_NUM_THREADS="2")
    assert done.returncode == 0, done.stderr
    assert_same_predictions(emonet.train(*study, out=tmp_path / "call"), tmp_path / "command")


def process_state():
    loggers = [logging.getLogger(name) for name in ("", "emonet", "pytorch_lightning", "mne")]
    return (
        Path.cwd(),
        dict(os.environ),
        [(logger.level, list(logger.handlers)) for logger in loggers],
        [signal.getsignal(kind) for kind in (signal.SIGINT, signal.SIGTERM)],
        torch.get_num_threads(),
        torch.get_default_dtype(),
        torch.is_grad_enabled(),
        torch.are_deterministic_algorithms_enabled(),
        torch.backends.cudnn.benchmark,
        torch.get_rng_state().tolist(),
        np.random.get_state()[1].tolist(),
        random.getstate(),
    )


def test_a_call_leaves_the_process_as_it_was(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    usual = emonet.train(*QUICK, out="usual")
    torch.set_default_dtype(torch.float64)
    torch.set_num_threads(2)
    try:
        with torch.no_grad():
            before = process_state()
            run = emonet.train(*QUICK, "trainer.deterministic=true", "trainer.benchmark=true")
            assert process_state() == before
    finally:
        torch.set_default_dtype(torch.float32)
        torch.set_num_threads(1)
    assert run.predictions.equals(usual.predictions) and not capsys.readouterr().out
    assert sorted(path.name for path in tmp_path.iterdir()) == ["outputs", "usual"]


def test_it_works_inside_another_hydra_app(tmp_path):
    import hydra

    (tmp_path / "config.yaml").write_text("model: theirs\n")
    with hydra.initialize_config_dir(str(tmp_path), version_base="1.1"):
        assert emonet.datamodule(*TINY).schema["classes"] == ["calm", "tense"]
        assert hydra.compose("config").model == "theirs"
        assert not hydra.version.base_at_least("1.2")


def test_a_saved_config_holds_the_bands_and_runs_again(tmp_path):
    first = emonet.train(*QUICK, out=tmp_path / "first")
    config = first.out / "config.yaml"
    assert yaml.safe_load(config.read_text())["features"]["bands"]["alpha"] == [8, 13]
    assert emonet.train(config, out=tmp_path / "again").predictions.equals(first.predictions)
    changed = emonet.datamodule(config, "features.bands={wide:[4,30]}")
    assert changed.schema["views"]["de"]["band"] == ["wide"]


def test_classes_that_cannot_be_imported_serve_as_feature_model_and_data(tmp_path):
    @dataclass(frozen=True, kw_only=True)
    class Spread(Extractor):
        def axes(self, layout):
            return {"spread": {"channel": list(layout.channels)}}

        def extract(self, segment):
            return Extracted({"spread": segment.cut(segment.signal).std(-1).log()})

    class Nearest(ShallowClassifier):
        primary = Output("nearest")

        def __init__(self, schema, sharpness: float = 1.0):
            super().__init__(schema)
            self.sharpness, self.fitted = sharpness, Fitted("means")

        def fit(self, train):
            x = joined(train.views)
            self.fitted.means = torch.stack([x[train.labels == at].mean(0) for at in (0, 1)])

        def forward(self, views):
            distances = torch.cdist(joined(views), self.fitted.means)
            return {self.primary: (-self.sharpness * distances).softmax(-1)}

    data = SimulatedDataset(n_subjects=2, classes=("a", "b"), trials_per_class=2, seconds=6)
    chosen = ("model.sharpness=0.0", "features.window=3", "data.subjects=[2]")
    run = emonet.train(
        *NO_DATA, *chosen, data=data, features=Spread(window=2), model=Nearest, out=tmp_path
    )
    assert set(run.scores["model"]) == {"nearest"} and set(run.predictions["subject"]) == {"S02"}
    assert list(run.predictions["p_a"]) == [0.5] * 8


@pytest.mark.parametrize(
    ("overrides", "objects", "cause"),
    [
        (["experiment=hcn"], {}, "Did you mean 'hcnn'"),
        (["sead=1"], {}, "Did you mean 'seed'"),
        (["-m", "seed=0,1"], {}, "sweep as a loop"),
        ([["seed=1"]], {}, "is a list"),
        ([], {"data": np.zeros(3)}, "from_arrays"),
        ([], {"model": "hcnn"}, "must be a class"),
        ([], {"model": int}, "must subclass"),
        (["data=table"], {"data": SimulatedDataset()}, "given twice"),
        (["data.path=x"], {"data": SimulatedDataset()}, "data.path has no use"),
    ],
)
def test_a_wrong_call_names_its_cause(overrides, objects, cause, tmp_path):
    with pytest.raises(EmonetError, match=cause):
        emonet.train(*overrides, **objects, out=tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_a_fold_is_the_runs_own_and_validates_on_neither_side_of_it(tmp_path):
    study = (*QUICK, "data.trials_per_class=6", "protocol.validation=0.3")
    run, data = emonet.train(*study, out=tmp_path), emonet.datamodule(*study, fold=3)
    rows = run.predictions.query("subject == 'S02' and fold == '2'").reset_index(drop=True)
    assert (data.unit, data.name, data.folds) == ("S02", "2", 4)
    assert data.test_windows.equals(rows[list(data.test_windows)])
    (test,) = data.test_dataloader()
    sides = [set(each.groups.tolist()) for each in (data.train, data.validation, test)]
    assert list(map(len, sides)) == [4, 2, 6] and len(set.union(*sides)) == 12
    with pytest.raises(EmonetError, match="below 4"):
        emonet.datamodule(*study, fold=4)


@pytest.mark.slow
def test_a_notebook_trains_its_own_extractor_in_workers_and_shows_the_run(tmp_path, monkeypatch):
    import nbformat
    from nbclient import NotebookClient
    from traitlets.config import Config

    monkeypatch.setenv("PYTHONPATH", str(processes.ROOT))
    monkeypatch.setenv("OMP_NUM_THREADS", "2")
    # Threads that the notebook has already used must not hang the workers.
    busy = "import torch; torch.randn(900, 900, requires_grad=True).exp().sum().backward()"
    example = (processes.ROOT / "examples" / "own_feature.py").read_text(encoding="utf-8")
    book = nbformat.v4.new_notebook(cells=[*map(nbformat.v4.new_code_cell, (busy, example, "run"))])
    by_files = Config({"KernelManager": {"transport": "ipc", "ip": str(tmp_path / "k")}})
    NotebookClient(book, timeout=170, config=by_files).execute(cwd=tmp_path)
    (shown,) = book.cells[-1].outputs
    assert "<table" in shown.data["text/html"] and "lag 3" in shown.data["text/html"]
