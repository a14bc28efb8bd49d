"""Shards through each real launcher, on this machine: merged, they equal the single run."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from emonet.cli import run_command
from tests import processes
from tests.cluster import mock_slurm
from tests.runs import TINY, predictions, results_of, train

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's signals and shell"),
]

STUDY = (*TINY, "trainer.max_epochs=40", "pictures=false")
BY_FOLD, BY_SUBJECT = ("shards=2", "shard=0,1"), ("data.subjects=S01,S02",)


@pytest.fixture(scope="module")
def single(tmp_path_factory):
    out = tmp_path_factory.mktemp("single")
    return train(out, *STUDY)["scores"], predictions(out)


def sweep(*overrides):
    # Relative paths, which a worker that starts in another folder must still find.
    return "train", "-m", *STUDY, *overrides, "out=sweep", "cache=cache"


def assert_merges_into(single, done, folder):
    assert done.returncode == 0, done.stderr
    run_command(["report", str(folder / "sweep"), "--out", str(folder / "merged")])
    assert results_of(folder / "merged")["scores"] == single[0]
    assert predictions(folder / "merged").equals(single[1])
    # A layout and the features of each subject, written once for both shards.
    assert len(list(folder.glob("cache/*.npz"))) == 4


@pytest.mark.parametrize(
    "overrides",
    [("cluster=joblib", *BY_FOLD), ("hydra/launcher=submitit_local", *BY_SUBJECT)],
    ids=["joblib", "submitit"],
)
def test_local_launchers(overrides, single, tmp_path):
    assert_merges_into(single, processes.run(*sweep(*overrides), cwd=tmp_path), tmp_path)


def test_a_ray_cluster_on_loopback(single, tmp_path):
    isolated = ["unshare", "--net", "--map-root-user"]
    if not shutil.which("unshare") or subprocess.run([*isolated, "true"]).returncode:
        pytest.skip("Ray runs only in a network namespace of its own, which cannot be made here")
    cluster = [*isolated, sys.executable, Path(__file__).with_name("local_ray.py")]
    done = subprocess.run(
        [*cluster, *processes.command(*sweep("cluster=ray", *BY_FOLD))],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        timeout=240,
    )
    assert_merges_into(single, done, tmp_path)


def test_a_pre_empted_slurm_job_is_requeued_and_keeps_its_folds(single, tmp_path):
    slurm = tmp_path / "slurm"
    mock_slurm.install(slurm)
    done = processes.run(
        *sweep("cluster=slurm", "hydra.launcher.cpus_per_task=1", *BY_FOLD),
        cwd=tmp_path,
        PATH=f"{slurm}{os.pathsep}{os.environ['PATH']}",
        PREEMPT_AFTER=str(tmp_path / "sweep/0/folds/held_out*.npz"),
    )
    assert_merges_into(single, done, tmp_path)
    assert list(slurm.glob("*.requeued"))
    for file, date in json.loads((slurm / "finished.json").read_text()).items():
        assert Path(file).stat().st_mtime_ns == date


def test_optuna_tunes_on_subjects_that_the_final_run_leaves_out(tmp_path):
    study = (*TINY, "data.n_subjects=3", "data.set_aside=[S02]", "pictures=false")
    search = ("tune=optuna", "hydra.sweeper.n_trials=3", "model.learning_rate=interval(1e-4,0.01)")
    done = processes.run("train", "-m", *study, *search, "out=search", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    trials = [json.loads(path.read_text()) for path in tmp_path.glob("search/*/results.json")]
    assert [[row["subject"] for row in each["subjects"]] for each in trials] == [["S02"]] * 3
    best = yaml.safe_load((tmp_path / "search" / "optimization_results.yaml").read_text())
    assert best["best_value"] == max(each["subjects"][0]["balanced_accuracy"] for each in trials)
    found = [f"{key}={value}" for key, value in best["best_params"].items()]
    final = train(tmp_path / "final", *study, *found)
    assert [row["subject"] for row in final["subjects"]] == ["S01", "S03"]
