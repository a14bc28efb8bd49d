"""One training run, from a composed config to its folder and the terminal."""

from pathlib import Path

from omegaconf import DictConfig

from emonet.commands.config import resolved
from emonet.evaluation import run_folder
from emonet.evaluation.experiment import Experiment
from emonet.report import terminal
from emonet.report.run_files import primary_row, write_run_files


def train(composed: DictConfig, out: Path, in_sweep: bool = False) -> float:
    """Run, report, and return the primary balanced accuracy."""
    config = resolved(composed)
    with terminal.progress(shown=not in_sweep) as track:
        experiment = Experiment(config, out, track)
        experiment.prepare()
        with run_folder.claimed(out):
            run = experiment.run()
            results = write_run_files(run, out, track)
    terminal.show_run(run, results, out)
    return float(primary_row(results)["balanced_accuracy"])
