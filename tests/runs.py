"""Whole runs in this process, and small pieces to fit a model on."""

import json

import torch

from emonet.datamodules.windows import Windows

# Two subjects, two folds and no baselines: seconds for any system.
SMALL = ("data.n_subjects=2", "data.trials_per_class=4", "protocol.folds=2", "callbacks=none")


def train(out, *overrides):
    """Run `emonet train` into `out` and return its results. Bad input raises EmonetError.

    Pictures are left undrawn, for speed, unless `pictures=true` is given.
    """
    from emonet.cli import run_command

    run_command(["train", "pictures=false", *map(str, overrides), f"out={out}"])
    return results_of(out)


def results_of(out):
    return json.loads((out / "results.json").read_text(encoding="utf-8"))


def score(results, model=None, view="all", level="window", **fields):
    """One row of scores: the primary row, or the one that matches."""
    wanted = {"model": model, "view": view, "level": level} if model else {"primary": True}
    wanted = {"target": results["target"]} | wanted | fields
    (row,) = (row for row in results["scores"] if wanted.items() <= row.items())
    return row


def schema(views, classes=("a", "b"), target="label", ratings=()):
    return {"classes": list(classes), "views": views, "target": target, "ratings": list(ratings)}


def windows(views, labels, groups=None, ratings=None):
    labels = torch.as_tensor(labels, device="cpu")
    groups = torch.arange(len(labels), device="cpu") if groups is None else groups
    return Windows(views, labels, torch.as_tensor(groups, device="cpu"), ratings or {})


def fitted(model, train, callbacks=(), **trainer):
    """Fit a model through Lightning, as the fold loop does."""
    from emonet.training.fitting import fit

    fit(model, train, {"accelerator": "cpu", **trainer}, callbacks)
    return model


# The least that still trains: for tests of the plumbing, not of what is learnt.
TINY = (
    *SMALL,
    "data.classes=[calm,tense]",
    "data.trials_per_class=2",
    "data.seconds=6",
    "data.channels=[Fp1,Fp2,F7,F8,T7,T8,P3,P4]",
    "trainer.max_epochs=2",
)


def on_table(table):
    """Overrides for a quick run on a trial table."""
    return ("data=table", f"data.path={table}", "callbacks=none", "trainer.max_epochs=2")


def predictions(out):
    import pandas as pd

    return pd.read_csv(out / "predictions.csv", dtype={"subject": str}, keep_default_na=False)
