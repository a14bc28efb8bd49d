import shutil

import numpy as np
import pandas as pd

from emonet.datamodules.copies import signature
from tests.recordings import write_study
from tests.runs import on_table, train


def warnings_of(out, table):
    results = train(out, *on_table(table), "protocol=subject", f"cache={table.parent / 'cache'}")
    return [text for text in results["warnings"] if text.startswith("Copied")]


def test_a_recording_copied_under_another_subject_is_named_beside_the_scores(tmp_path):
    table = write_study(tmp_path / "study")
    assert not warnings_of(tmp_path / "distinct", table)
    shutil.copy(table.with_name("0_raw.fif"), table.with_name("copy_raw.fif"))
    rows = pd.read_csv(table)
    copied = rows[rows.subject == "S01"].assign(file="copy_raw.fif", subject="S03")
    pd.concat([rows, copied]).to_csv(table, index=False)
    (warning,) = warnings_of(tmp_path / "copied", table)
    assert warning.startswith("Copied trials (4): S03 session 1") and "repeats S01" in warning


def test_a_signature_follows_the_values_and_not_their_storage():
    samples = np.random.default_rng(0).normal(size=(4, 3000))
    assert signature(samples) == signature(np.asfortranarray(samples, dtype=np.float32))
    other_ending = np.hstack([samples[:, :-20], samples[:, :20]])
    assert len({signature(each) for each in (samples, other_ending, samples[:, :5])}) == 3
