"""The wheel, unpacked outside the checkout, must hold all that the commands need."""

import subprocess
import sys
import zipfile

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


def test_every_command_works_from_the_wheel(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=processes.ROOT, check=True, capture_output=True)
    site = tmp_path / "site"
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(site)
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
