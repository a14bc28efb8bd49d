import pytest

from emonet.errors import EmonetError
from emonet.evaluation.records import Run
from tests.runs import TINY, train


def test_a_bound_on_the_baselines_is_kept_and_shown(tmp_path):
    bounded = ("callbacks=baselines", "callbacks.svm.max_windows=10", "data.subjects=1")
    results = train(tmp_path, *TINY, *bounded)
    notes = results["fits"][0]["notes"]
    assert (notes["svm/all"]["windows"], notes["knn/all"]["windows"]) == (10, 12)
    (notice,) = (each for each in results["notices"] if "baseline" in each)
    assert notice.startswith("The svm baseline was fitted on at most 10 ")


def test_a_lightning_callback_can_monitor_training_but_not_held_out_scores(tmp_path):
    stop = "callbacks.stop={_target_:pytorch_lightning.callbacks.EarlyStopping,min_delta:9}"
    overrides = (*TINY, "data.subjects=1", "trainer.max_epochs=9", stop)
    train(tmp_path / "a", *overrides, "callbacks.stop.monitor=train_loss/all")
    assert len(Run.open(tmp_path / "a").records[0].curves["train_loss/all"]) == 4
    with pytest.raises(EmonetError, match="held_out_accuracy/all, which this model does not log"):
        train(tmp_path / "b", *overrides, "callbacks.stop.monitor=held_out_accuracy/all")
