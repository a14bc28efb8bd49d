"""One training run, from a composed config to its folder and the terminal."""

from pathlib import Path

from omegaconf import DictConfig

from emonet.commands.config import resolved
from emonet.report.run_files import write_run_files
from emonet.report.tables import primary_row
from emonet.report.terminal import show_files, show_run
from emonet.runtime.terminal import progress
from emonet.training import run_folder
from emonet.training.experiment import Experiment


def train(composed: DictConfig, out: Path, in_sweep: bool = False) -> float:
    """Run, report, and return the primary balanced accuracy."""
    config = resolved(composed)
    with progress(shown=not in_sweep) as track:
        experiment = Experiment(config, out, track)
        experiment.prepare()
        with run_folder.claimed(out):
            run = experiment.run()
            results = write_run_files(run, out, track, config["pictures"])
    show_run(run, results)
    show_files(out)
    return float(primary_row(results)["balanced_accuracy"])
