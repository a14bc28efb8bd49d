"""The leakage audit: the same model on shuffled windows, with true and with permuted labels."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from emonet.datamodules.index import WindowIndex
from emonet.errors import EmonetError
from emonet.evaluation.protocols import (
    Plan,
    Protocol,
    SubjectProtocol,
    TrialProtocol,
    WindowProtocol,
)
from emonet.evaluation.records import HELD_OUT, Run
from emonet.evaluation.scores import Decisions, mean_of_known, score
from emonet.evaluation.tasks import Task, fold_tasks
from emonet.models.base import Output
from emonet.runtime.storage import derived_seed

WINDOW, PERMUTED = "window", "window_permuted"
# For a run whose own protocol is `window`, the audit supplies a held-out arm of its own.
_STAND_IN = {"trial": "held_out_trial", "subject": "held_out_subject"}
_RETRAINED = "retrained"
_SIGNIFICANT = 0.05


def audit_tasks(
    index: WindowIndex, protocol: Protocol, plan: Plan, seed: int, permutation: Mapping[str, Any]
) -> list[Task]:
    """The audit's fits, on the subjects that the run itself scores."""
    scored = {unit.name for unit in plan.units}

    def tasks(protocol_: Protocol, arm: str, donors: np.ndarray | None = None) -> list[Task]:
        labelled = index if donors is None else index.relabelled(donors)
        found = fold_tasks(protocol_.attempt(labelled, seed), protocol_, arm, donors)
        same_units = protocol_.one_model == protocol.one_model
        return [task for task in found if not same_units or task.unit.name in scored]

    if isinstance(protocol, WindowProtocol):
        choices: list[Protocol] = [TrialProtocol(), SubjectProtocol()]
        choices = choices[::-1] if protocol.one_model else choices
        held_out = next((each for each in choices if tasks(each, "")), None)
        if held_out is None:
            raise EmonetError(
                "audit=true needs trials or subjects to hold out, and this data has too few."
                " Record two trials per class, or a second subject."
            )
        shuffled, found = protocol, tasks(held_out, _STAND_IN[held_out.name])
    else:
        shuffled, held_out = WindowProtocol(pooled=protocol.one_model), protocol
        found = tasks(shuffled, WINDOW)
    if _permuting_mixes_classes(index):
        found += tasks(shuffled, PERMUTED, _donors(index, seed, 0))
    for draw in range(1, permutation["draws"] + 1 if permutation["retrain"] else 0):
        found += tasks(held_out, f"{_RETRAINED}_{draw}", _donors(index, seed, draw))
    return found


def audit_results(run: Run) -> dict[str, Any] | None:
    """The audit's numbers and their meaning; None until a shard has been merged with the rest."""
    study = run.study
    if not study.config["audit"] or len(run.records) < len(study.tasks):
        return None
    primary = Output(*study.primary)  # type: ignore[arg-type]

    def decisions(arm: str) -> Decisions:
        records = run.arm(arm)
        return Decisions.gather(records, max(key[0] for key in records[0].predictions), primary)

    held_arm, protocol, one_model = HELD_OUT, study.protocol, study.one_model
    if study.protocol == "window":
        protocol, held_arm = next(pair for pair in _STAND_IN.items() if run.arm(pair[1]))
        one_model = protocol == "subject"
    held_decisions = decisions(held_arm)
    held = score(held_decisions, study.classes, one_model)
    window, permuted = (
        score(decisions(arm), study.classes, study.one_model) if run.arm(arm) else None
        for arm in (HELD_OUT if study.protocol == "window" else WINDOW, PERMUTED)
    )
    draws, retrained = (study.config["permutation"][name] for name in ("draws", "retrain"))
    if retrained:
        arms = [f"{_RETRAINED}_{draw}" for draw in range(1, draws + 1)]
        scored = [score(decisions(arm), study.classes, one_model) for arm in arms if run.arm(arm)]
        null = np.array([row["balanced_accuracy"] for row in scored])
    else:
        null = permuted_scores(held_decisions, one_model, draws, study.config["seed"])
    smallest = max(1 / (len(null) + 1), math.exp(-_log_labellings(held_decisions)))
    as_good = int((null >= held["balanced_accuracy"] - 1e-12).sum())
    audit = {
        "window": window and window["balanced_accuracy"],
        "window_permuted": permuted and permuted["balanced_accuracy"],
        "held_out": held["balanced_accuracy"],
        "p_value": max(smallest, (as_good + 1) / (len(null) + 1)),
        "smallest_p": smallest,
        "draws": len(null),
        "retrained": retrained,
        "protocol": protocol,
        "chance": held["chance"],
        "window_permuted_interval": permuted and permuted["interval"],
        "leak": permuted and permuted["interval"][0] > permuted["chance"] + 1e-9,
    }
    return audit | {"meaning": _meaning(audit)}


def permuted_scores(decisions: Decisions, one_model: bool, draws: int, seed: int) -> np.ndarray:
    """Balanced accuracy of fixed predictions, with labels permuted among each subject's trials."""
    counts = decisions.confusions(decisions.trial)
    answers, labels = counts.sum(1), counts.sum(2).argmax(1)
    owner = decisions.subject[np.unique(decisions.trial, return_index=True)[1]]
    rng = np.random.default_rng(derived_seed(seed, "permutation"))
    hits, sizes = [], []
    for subject in np.unique(owner):
        own = owner == subject
        drawn = rng.permuted(np.tile(labels[own], (draws, 1)), axis=1)
        member = drawn[..., None] == np.arange(answers.shape[1])
        hits.append((member * answers[own]).sum(1))
        sizes.append((member * answers[own].sum(1, keepdims=True)).sum(1))
    hit, size = (
        np.sum(part, 0, keepdims=True) if one_model else np.array(part) for part in (hits, sizes)
    )
    return mean_of_known(np.where(size > 0, hit / np.maximum(size, 1), np.nan)).mean(0)


def _donors(index: WindowIndex, seed: int, draw: int) -> np.ndarray:
    donors = np.arange(len(index.infos))
    for subject, trials in index.by_subject().items():
        rng = np.random.default_rng(derived_seed(seed, "labels", draw, subject))
        donors[trials] = rng.permutation(trials)
    return donors


def _permuting_mixes_classes(index: WindowIndex) -> bool:
    """Whether some subject has a permutation that does more than rename classes."""
    counts = [np.bincount(index.labels[trials]) for trials in index.by_subject().values()]
    return any(each.max() > 1 and (each > 0).sum() > 1 for each in counts)


def _log_labellings(decisions: Decisions) -> float:
    """The log of the number of distinct ways to deal each subject's labels to their trials."""
    first = np.unique(decisions.trial, return_index=True)[1]
    subjects, labels = decisions.subject[first], decisions.label[first]
    return sum(
        math.lgamma(counts.sum() + 1) - sum(math.lgamma(count + 1) for count in counts)
        for counts in (np.bincount(labels[subjects == each]) for each in np.unique(subjects))
    )


def _meaning(audit: Mapping[str, Any]) -> str:
    unit = "trials" if audit["protocol"] == "finetune" else f"{audit['protocol']}s"
    if audit["window"] is None:
        leak = "There are too few windows to shuffle."
    elif audit["window_permuted"] is None:
        leak = (
            f"Shuffled windows score {audit['window']:.1%}, but there are too few trials to measure"
            " the leak: permuting a subject's labels would only swap the class names."
        )
    else:
        leak = (
            f"Shuffled windows score {audit['window']:.1%}, and {audit['window_permuted']:.1%} with"
            " the labels permuted, when nothing real is left to learn: "
        ) + (
            "that is above chance, so shuffling windows leaks and its score cannot be trusted."
            if audit["leak"]
            else "that is not clearly above chance, so no leak shows here."
        )
    if audit["p_value"] < _SIGNIFICANT:
        verdict = "the effect is unlikely to be chance"
    elif audit["smallest_p"] >= _SIGNIFICANT:
        verdict = "there are too few trials or draws for any score to be significant"
    else:
        verdict = "that is no evidence of a real effect"
    return (
        f"{leak} With whole {unit} held out the score is {audit['held_out']:.1%}, against"
        f" {audit['chance']:.1%} by chance (p = {audit['p_value']:.3g}; the smallest possible is"
        f" {audit['smallest_p']:.3g}): {verdict}."
    )
