"""The wheel, unpacked outside the checkout, must hold all that the commands need."""

import subprocess
import sys
import zipfile

import pytest

from tests import processes
from tests.recordings import write_study
from tests.runs import on_table

SCRIPT = """
import sys
from importlib.metadata import distribution
import emonet
assert emonet.__file__.startswith({site!r}), emonet.__file__
main = distribution("emonet").entry_points["emonet"].load()
sys.exit(any(main(arguments) for arguments in {commands!r}))
"""
CALLS = """
import sys
import numpy as np
from pytorch_lightning import Trainer
import emonet
from emonet.models.hcnn import HCNN
assert emonet.__file__.startswith({site!r}), emonet.__file__

study = ("data=table", "data.path={table}", "protocol=subject")
run = emonet.train("experiment=hcnn", *study, "pictures=false", out="runs/a")
assert run.score == run.scores.query("primary")["balanced_accuracy"].item()

names = list(emonet.load(run.out / "models/all.ckpt").channels)
x = np.random.default_rng(0).normal(0, 10, (4, len(names), 512))
data = emonet.from_arrays(x, list("abab"), list("xxyy"), sfreq=128, channels=names)
assert len(emonet.train("protocol=subject", "pictures=false", data=data).predictions) == 16

data = emonet.datamodule(*study, fold=0)
model, trainer = HCNN(data.schema), Trainer(max_epochs=2)
trainer.fit(model, data)
assert 0 <= trainer.test(model, data)[0]["test_balanced_accuracy"] <= 1
assert sum(map(len, trainer.predict(model, data))) == len(data.test_windows)

stream = emonet.load(run.out / "models/all.ckpt").stream(sfreq=256, channels=names, context=8)
assert len(stream.push(np.concatenate(x, axis=1))) + len(stream.close()) == 8
sys.exit()
"""


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder]
    subprocess.run(build, cwd=processes.ROOT, check=True, capture_output=True)
    with zipfile.ZipFile(next(folder.glob("*.whl"))) as wheel:
        wheel.extractall(folder / "site")
    return folder / "site"


@pytest.mark.slow
def test_the_python_calls_work_from_the_wheel(site, tmp_path):
    table = write_study(tmp_path)
    script = CALLS.format(site=str(site), table=table.name)
    done = processes.run(before=script, cwd=tmp_path, PYTHONPATH=str(site))
    assert done.returncode == 0, done.stderr


def test_every_command_works_from_the_wheel(site, tmp_path):
    assert {path.name.split("-")[0] for path in site.iterdir()} == {"emonet"}
    commands = [
        ["train", *on_table(write_study(tmp_path / "study")), "pictures=false", "out=run"],
        ["inspect", "run/models/S01.ckpt"],
        ["predict", "run/models/S01.ckpt", "study/1_raw.fif", "--out", "new.csv"],
        ["report", "run", "--out", "page.html"],
    ]
    script = SCRIPT.format(site=str(site), commands=commands)
    done = processes.run(before=script, cwd=tmp_path, PYTHONPATH=str(site))
    assert done.returncode == 0, done.stderr
    assert len((tmp_path / "new.csv").read_text().splitlines()) == 1 + 24
    assert "Li, Zhang and He" in (tmp_path / "page.html").read_text(encoding="utf-8")
