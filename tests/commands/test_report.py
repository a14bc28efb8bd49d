import numpy as np
import pytest
from scipy.stats import wilcoxon
from statsmodels.stats.multitest import multipletests

from emonet.report.comparison import holm
from tests.processes import printed, refusal
from tests.runs import TINY, predictions, results_of, train


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    out = tmp_path_factory.mktemp("whole")
    train(out, *TINY)
    return out


def test_a_page_is_rebuilt_from_the_folder_alone(whole, tmp_path, capsys):
    printed(capsys, "report", whole, "--out", tmp_path / "page.html")
    rebuilt = (tmp_path / "page.html").read_text(encoding="utf-8")
    before = (whole / "report.html").read_text(encoding="utf-8")
    assert rebuilt.startswith(before.split("<h2>Methods")[0].strip()) and "<img" in rebuilt


@pytest.mark.parametrize("split", [("shards=3", "shard=0,1,2"), ("data.subjects=S01,S02",)])
def test_shards_by_fold_or_subject_merge_into_the_whole_run(split, whole, tmp_path, capsys):
    printed(capsys, "train", "-m", *TINY, "pictures=false", *split, f"out={tmp_path / 'sweep'}")
    merged = tmp_path / "merged"
    printed(capsys, "report", tmp_path / "sweep", "--out", merged)
    assert results_of(merged)["scores"] == results_of(whole)["scores"]
    assert not results_of(merged)["partial"] and predictions(merged).equals(predictions(whole))
    assert sorted(path.name for path in (merged / "models").iterdir()) == ["S01.ckpt", "S02.ckpt"]
    if len(split) == 2:
        assert results_of(tmp_path / "sweep" / "0")["partial"]
        some = [tmp_path / "sweep" / name for name in "01"]
        assert "Name all 3 shards" in refusal(capsys, "report", *some, "--out", tmp_path / "x")


def test_runs_are_compared_by_a_paired_test_over_subjects(tmp_path, capsys):
    shared = (*TINY, "data.n_subjects=6", "data.effect=3", "protocol.test_size=0.5")
    runs = [train(tmp_path / str(at), *shared, f"trainer.max_epochs={at}") for at in (1, 12)]
    first, second = ([row["balanced_accuracy"] for row in run["subjects"]] for run in runs)
    gain = np.subtract(second, first).round(12)
    text = printed(capsys, "report", tmp_path / "1", tmp_path / "12", "--out", tmp_path / "c.html")
    assert f" 6 {100 * gain.mean():+.1f} {wilcoxon(gain).pvalue:.3g} " in text
    assert "trainer.max_epochs" in (tmp_path / "c.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("override", "cause"),
    [
        ("data.target=arousal", "they predict label"),
        ("data.seed=5", "label the same trials differently"),
    ],
)
def test_runs_that_do_not_belong_together_are_refused(override, cause, whole, tmp_path, capsys):
    train(tmp_path / "other", *TINY, override)
    page = tmp_path / "page.html"
    assert cause in refusal(capsys, "report", whole, tmp_path / "other", "--out", page)
    assert not page.exists()


def test_a_folder_that_is_no_run_is_refused(tmp_path, capsys):
    assert "not a run's folder" in refusal(capsys, "report", tmp_path)


def test_holms_correction_matches_statsmodels():
    p = np.random.default_rng(0).uniform(0, 0.4, 9)
    np.testing.assert_allclose(holm(p), multipletests(p, method="holm")[1])
