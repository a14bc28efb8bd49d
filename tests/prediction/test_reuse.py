import shutil

import pytest
import torch

from emonet.errors import EmonetError
from emonet.evaluation.records import Run
from emonet.prediction.checkpoint import Checkpoint
from tests.runs import TINY, predictions, score, train


@pytest.fixture(scope="module")
def general(tmp_path_factory):
    """A model of subjects S01 and S02."""
    out = tmp_path_factory.mktemp("general")
    train(out, *TINY, "protocol=subject")
    return out / "models" / "all.ckpt"


@pytest.mark.parametrize("system", ["hcnn", "channels"])
def test_finetune_scores_three_strategies_on_the_same_trials(system, tmp_path):
    results = train(
        tmp_path, *TINY, f"experiment={system}", "protocol=finetune", "data.trials_per_class=4"
    )
    primary = score(results)
    rows = [score(results, primary["model"], primary["view"], strategy=name) for name in "ABC"]
    assert rows[2] is primary and {row["count"] for row in rows} == {len(predictions(tmp_path))}
    record = Run.open(tmp_path).records[0]
    a, b, c = (
        p
        for (_, output), p in record.predictions.items()
        if list(output) == Run.open(tmp_path).study.primary
    )
    assert not (a == b).all() and not (b == c).all() and not (a == c).all()
    training = Checkpoint.open(tmp_path / "models" / "S01.ckpt").training
    assert training["subjects"] == {"simulated": ["S01", "S02"]}


def test_testing_on_a_checkpoints_own_subjects_is_flagged_as_a_leak(general, tmp_path):
    overrides = (*TINY, f"init_from={general}", "data.n_subjects=3")
    seen = train(tmp_path / "seen", *overrides, "data.subjects=[2,3]")
    assert seen["leaky"] and any("trained on S02, who" in each for each in seen["warnings"])
    assert not train(tmp_path / "new", *overrides, "data.subjects=[3]")["leaky"]
    tuned = Checkpoint.open(tmp_path / "new" / "models" / "S03.ckpt")
    assert tuned.training["subjects"] == {"simulated": ["S01", "S02", "S03"]}


def test_init_from_keeps_frozen_layers_and_gives_new_classes_a_new_head(general, tmp_path):
    train(
        tmp_path,
        *TINY,
        f"init_from={general}",
        "freeze=1",
        "data.classes=[x,y,z]",
        "data.subjects=1",
    )
    before, after = (
        Checkpoint.open(path).model.layers for path in (general, tmp_path / "models" / "S01.ckpt")
    )
    assert torch.equal(after[0].weight, before[0].weight)
    assert not torch.equal(after[1].weight, before[1].weight) and after[2].weight.shape[1] == 3


def test_init_from_is_refused_for_a_model_without_weights(general, tmp_path):
    with pytest.raises(EmonetError, match="no weights to tune"):
        train(tmp_path / "run", *TINY, "experiment=channels", f"init_from={general}")
    assert not (tmp_path / "run").exists()


def test_resuming_redoes_only_what_is_missing_or_damaged(tmp_path):
    whole, broken = tmp_path / "whole", tmp_path / "broken"
    expected = train(whole, *TINY)
    shutil.copytree(whole, broken)
    first, *rest = sorted((broken / "folds").glob("held_out*"))
    first.write_bytes(first.read_bytes()[:-50])
    (broken / "results.json").unlink()
    (broken / "models" / "S02.ckpt").unlink()
    dates = [path.stat().st_mtime_ns for path in rest]
    assert train(broken, *TINY, "resume=true")["scores"] == expected["scores"]
    assert (
        predictions(broken).equals(predictions(whole)) and (broken / "models" / "S02.ckpt").exists()
    )
    assert dates == [path.stat().st_mtime_ns for path in rest]
    with pytest.raises(EmonetError, match=r"changed config \(seed was 0, now 1"):
        train(broken, *TINY, "resume=true", "seed=1")
