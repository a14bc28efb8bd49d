"""Stand-ins for Slurm's commands, which run an array on this machine and pre-empt its task 0.

As soon as a file matches the pattern in `PREEMPT_AFTER`, task 0 gets what a pre-empted job gets:
SIGTERM, and then the warning signal that submitit asked for.
"""

import glob
import json
import os
import re
import shlex
import signal
import subprocess
import sys
import time
from pathlib import Path

JOB = "7"


def install(folder):
    """Write the commands into a folder, to be put first on the PATH."""
    folder.mkdir()
    for name in ("sbatch", "srun", "scontrol", "sacct", "scancel"):
        words = shlex.join([sys.executable, __file__, name, str(folder)])
        (folder / name).write_text(f'#!/bin/sh\nexec {words} "$@"\n')
        (folder / name).chmod(0o755)


def sbatch(state, script):
    text = Path(script).read_text()
    (state / "script.sh").write_text(text)
    for task in range(int(re.search(r"--array=0-(\d+)", text)[1]) + 1):
        with (state / f"{task}.log").open("w") as log:
            subprocess.Popen(
                [sys.executable, __file__, "node", state, str(task)], stdout=log, stderr=log
            )
    print(f"Submitted batch job {JOB}")


def node(state, task):
    variables = {"JOB_ID": JOB + task, "ARRAY_JOB_ID": JOB, "ARRAY_TASK_ID": task, "NTASKS": "1"}
    variables |= {"PROCID": "0", "LOCALID": "0", "NODEID": "0", "JOB_NAME": "emonet"}
    os.environ |= {f"SLURM_{name}": value for name, value in variables.items()}
    subprocess.run(["bash", state / "script.sh"])
    if (state / f"{JOB}_{task}.requeued").exists():
        subprocess.run(["bash", state / "script.sh"])
    (state / f"{JOB}_{task}.ended").touch()


def srun(state, *arguments):
    job = subprocess.Popen(arguments[arguments.index("submitit.core._submit") - 3 :])
    finished = state / "finished.json"
    while os.environ["SLURM_ARRAY_TASK_ID"] == "0" and not finished.exists() and job.poll() is None:
        if files := glob.glob(os.environ["PREEMPT_AFTER"]):  # noqa: PTH207
            for _ in range(10):
                job.send_signal(signal.SIGTERM)
                time.sleep(0.02)
            job.send_signal(signal.SIGUSR2)
            finished.write_text(json.dumps({file: Path(file).stat().st_mtime_ns for file in files}))
        time.sleep(0.005)
    sys.exit(job.wait())


def scontrol(state, action, job):
    (state / f"{job}.{action}d").touch()


def sacct(state, *_):
    print("JobID|State|NodeList")
    for ended in state.glob("*.ended"):
        print(f"{ended.stem}|COMPLETED|here")


def scancel(state, *_):
    pass


if __name__ == "__main__":
    globals()[sys.argv[1]](Path(sys.argv[2]), *sys.argv[3:])
