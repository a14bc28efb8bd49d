import mne
import numpy as np
import pandas as pd

from emonet.cli import run_command
from tests.lsl.loopback import Headset, isolated_lsl, live, wait_for_rows
from tests.runs import on_table, train
from tests.streams import assert_same_rows


def test_a_new_subject_over_lsl_gets_the_rows_of_predict(real_data, tmp_path):
    isolated_lsl()
    table = real_data / "eegmat" / "trials.csv"
    trials = pd.read_csv(table, dtype=str)
    new, *others = trials["subject"].unique()
    subjects = ",".join(f"'{name}'" for name in others)
    split = ("protocol=subject", "protocol.folds=2", f"data.subjects=[{subjects}]", "jobs=1")
    train(tmp_path / "run", *on_table(table), *split)
    checkpoint = tmp_path / "run" / "models" / "all.ckpt"
    file = table.with_name(trials["file"][trials["subject"] == new].iloc[-1])
    run_command(["predict", str(checkpoint), str(file), "--out", str(tmp_path / "offline.csv")])
    expected, out = pd.read_csv(tmp_path / "offline.csv"), tmp_path / "live.csv"

    raw = mne.io.read_raw_edf(file, verbose="error")
    headset = Headset("amplifier", raw.ch_names, raw.info["sfreq"])

    def sender():
        headset.send(raw.get_data() * 1e6, 1000)
        wait_for_rows(out, len(expected))

    rows = live(checkpoint, out, sender).query("quality == 'ok'")
    assert len(expected) >= 59
    assert_same_rows(rows, expected)
    np.testing.assert_allclose(rows["timestamp"], 1000 + rows["end"] - 1 / 500, atol=1e-5)
