"""A study of band powers, from its files to predictions."""

import numpy as np
import pytest

import emonet
from emonet.errors import EmonetError
from tests.headsets import write_emotiv, write_lines, write_mind_monitor
from tests.runs import on_table, score, train

CLASSES = ("calm", "tense")


def write_muse(path, labels, seed):
    """Trials of 12 s, with more alpha when calm, and one row of bad contact."""
    rng, seconds = np.random.default_rng(seed), 1.013 * np.arange(12 * len(labels))
    bels, contact = rng.normal(0.5, 0.1, (len(seconds), 5, 4)), np.ones((len(seconds), 4))
    calm = np.array(labels)[np.minimum(seconds // 12, len(labels) - 1).astype(int)] == "calm"
    bels[calm, 2] += 0.6
    bels[5], contact[5] = 3.0, 4
    return write_mind_monitor(path, seconds, bels, contact)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder, rows = tmp_path_factory.mktemp("muse"), []
    for seed, subject in enumerate(("anna", "ben")):
        labels = CLASSES * 3
        write_muse(folder / f"{subject}.csv", labels, seed)
        rows += [(f"{subject}.csv", subject, label, 12 * at, 12) for at, label in enumerate(labels)]
    return write_lines(folder / "trials.csv", "file,subject,label,onset,duration", *rows)


def test_band_powers_are_learnt_audited_and_predicted(study, tmp_path):
    system = ("experiment=channels", "features=de", "protocol=subject", "audit=true", "jobs=1")
    unfiltered = ("preprocess.highpass=null", "preprocess.lowpass=null")
    results = train(tmp_path / "run", *system, *unfiltered, *on_table(study))
    assert results["audit"]["held_out"] == score(results)["balanced_accuracy"] > 0.9
    recogniser = emonet.load(tmp_path / "run" / "models" / "all.ckpt")
    for seed, label in enumerate(CLASSES):
        rows = recogniser.predict(write_muse(tmp_path / "new.csv", [label], 10 + seed))
        assert len(rows) == 11 and (rows["predicted"] == label).mean() > 0.9
    with pytest.raises(EmonetError, match="has the bands theta, alpha, betaL"):
        recogniser.predict(write_emotiv(tmp_path / "b.csv", np.ones((24, 5, 5))), unit="uV2")


@pytest.mark.slow
@pytest.mark.parametrize("system", ["hcnn", "sae", "dgcnn"])
def test_each_network_on_de_takes_band_powers(study, tmp_path, system):
    train(tmp_path, f"experiment={system}", "protocol=subject", "jobs=1", *on_table(study))
    rows = emonet.load(tmp_path / "models" / "all.ckpt").predict(study.with_name("anna.csv"))
    assert len(rows) == 71 and np.allclose(rows["p_calm"] + rows["p_tense"], 1)


def test_a_system_that_needs_signals_says_so(study):
    with pytest.raises(EmonetError, match=r"holds band powers, and .* needs the signals"):
        emonet.datamodule("experiment=granger", *on_table(study))
