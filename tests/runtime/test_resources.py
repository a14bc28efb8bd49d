import pytest

from emonet.runtime import resources

GIB = 2**30


@pytest.fixture(autouse=True)
def large_machine(monkeypatch, tmp_path):
    for name in (
        "OMP_NUM_THREADS",
        "SLURM_CPUS_PER_TASK",
        "SLURM_MEM_PER_NODE",
        "SLURM_MEM_PER_CPU",
    ):
        monkeypatch.delenv(name, raising=False)
    memory = resources.psutil.virtual_memory()._replace(available=1000 * GIB)
    monkeypatch.setattr(resources.psutil, "virtual_memory", lambda: memory)
    monkeypatch.setattr(resources, "cpu_count", lambda: 64)
    monkeypatch.setattr(resources, "_CGROUPS", tmp_path)
    monkeypatch.setattr(resources, "_OWN_CGROUPS", tmp_path / "own")


@pytest.mark.parametrize(
    ("variables", "workers"),
    [
        ({}, 64),
        ({"SLURM_CPUS_PER_TASK": "4"}, 4),
        ({"SLURM_CPUS_PER_TASK": "4", "OMP_NUM_THREADS": "2"}, 2),
        ({"OMP_NUM_THREADS": "many"}, 64),
        ({"SLURM_MEM_PER_NODE": str(39 * 1024)}, 3),
        ({"SLURM_CPUS_PER_TASK": "13", "SLURM_MEM_PER_CPU": str(3 * 1024)}, 3),
        ({"SLURM_MEM_PER_NODE": "100"}, 1),
    ],
)
def test_workers_fit_what_a_scheduler_gave(variables, workers, monkeypatch):
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    assert resources.workers_for(10 * GIB) == workers


@pytest.mark.parametrize(
    ("line", "folder", "name"),
    [
        ("0::/job/step", ".", "memory.max"),
        ("4:memory:/job/step", "memory", "memory.limit_in_bytes"),
    ],
)
def test_the_memory_limit_of_a_cgroup_above_counts(line, folder, name, tmp_path):
    (tmp_path / "own").write_text(f"5:cpu,cpuacct:/other\n{line}\n")
    (tmp_path / folder / "job/step").mkdir(parents=True)
    (tmp_path / folder / "job/step" / name).write_text("max\n")
    (tmp_path / folder / "job" / name).write_text(f"{29 * GIB}\n")
    assert resources.workers_for(10 * GIB) == 2
