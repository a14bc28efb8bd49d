import re
import runpy

import pytest

from tests.processes import ROOT


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.stem)
def test_an_example_runs_and_finds_its_planted_effect(path, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(path), run_name="__main__")
    last = capsys.readouterr().out.splitlines()[-1]
    assert float(re.search(r"\(simulated\): ([\d.]+)%", last)[1]) > 60
    assert [each.name for each in tmp_path.iterdir()] == ["outputs"]
