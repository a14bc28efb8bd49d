"""A run's records as the content of `results.json` and `predictions.csv`."""

from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from emonet.datamodules.windows import RATING_CLASSES
from emonet.evaluation.audit import audit_results
from emonet.evaluation.columns import probability_columns
from emonet.evaluation.records import FINAL, HELD_OUT, Run
from emonet.evaluation.scores import Decisions, measures, score
from emonet.models.base import Output

FORMAT = 1
SIMULATED = "The data is simulated: these scores say nothing about real EEG."
LEAKY = (
    "Leaky: windows of the same trial are in training and test, which inflates every score."
    " Hold out trials or subjects for a score that can be trusted."
)
_UNBALANCED_RATIO = 2
_SUBJECTS_FOR_INTERVAL = 5


def primary_key(run: Run) -> tuple[str, Output]:
    """The last strategy, which is the tuned one under `finetune`, and the model's own choice."""
    strategy = max(strategy for strategy, _ in run.arm(HELD_OUT)[0].predictions)
    return strategy, Output(*run.study.primary)  # type: ignore[arg-type]


def summarise(run: Run) -> dict[str, Any]:
    study, held_out = run.study, run.arm(HELD_OUT)
    decisions = Decisions.gather(held_out, *primary_key(run))
    confusions = decisions.confusions(decisions.subject)
    subjects = [
        {
            "subject": name,
            **{measure: float(value) for measure, value in measures(confusion).items()},
            "windows": int(confusion.sum()),
            "classes": [study.classes[at] for at in np.flatnonzero(confusion.sum(1))],
            "confusion": confusion.tolist(),
        }
        for name, confusion in zip(decisions.subjects, confusions, strict=True)
    ]
    order = list(dict.fromkeys(trial[0] for trial in study.trials))
    subjects.sort(key=lambda row: order.index(row["subject"]))
    fitted = [*held_out, *run.arm(FINAL)]
    results = {
        "format": FORMAT,
        "data": study.data,
        "simulated": study.simulated,
        "protocol": study.protocol,
        "leaky": study.leaky,
        "partial": len(run.records) < len(study.tasks),
        "target": study.target,
        "classes": study.classes,
        "skipped": study.skipped,
        "warnings": _warnings(run, subjects),
        "notices": list(
            dict.fromkeys([*study.notices, *(at for each in fitted for at in each.notices)])
        ),
        "scores": _scores(run),
        "subjects": subjects,
        "confusion": confusions.sum(0).tolist(),
        "quality": study.quality,
        "features": study.figures,
        "fits": [
            {"unit": each.unit, "fold": each.fold or FINAL, "notes": each.notes} for each in fitted
        ],
        "seconds": {
            "features": study.feature_seconds,
            "folds": sum(each.seconds for each in held_out),
            "final_models": sum(each.seconds for each in run.arm(FINAL)),
            "audit": sum(each.seconds for each in run.records if each.arm not in (HELD_OUT, FINAL)),
        },
        "versions": study.versions,
    }
    audit = audit_results(run)
    return results | ({"audit": audit} if audit else {})


def prediction_table(run: Run) -> pd.DataFrame:
    """Each held-out window of the primary output."""
    classes, key, parts = run.study.classes, primary_key(run), []
    for record in run.arm(HELD_OUT):
        trials = pd.DataFrame(record.trials, columns=["subject", "session", "trial"])
        part = trials.iloc[record.windows["trial"]].assign(
            start=record.windows["start"].round(6),
            fold=record.fold,
            label=[classes[at] for at in record.windows["label"]],
            **probability_columns(record.predictions[key], classes),
        )
        parts.append(part.assign(repeat=record.repeat + 1))
    table = pd.concat(parts, ignore_index=True)
    return table if table["repeat"].max() > 1 else table.drop(columns="repeat")


def _scores(run: Run) -> list[dict[str, Any]]:
    study, held_out, primary = run.study, run.arm(HELD_OUT), primary_key(run)
    rows = []
    for strategy, output in dict.fromkeys(key for each in held_out for key in each.predictions):
        windows = Decisions.gather(held_out, strategy, output)
        if output.target:
            windows = windows.with_two_classes(study.one_model)
        if not len(windows.label):
            continue
        for level, decisions in (("window", windows), ("trial", windows.per_trial())):
            rows.append(
                {
                    "model": output.model,
                    "view": output.view,
                    "level": level,
                    "primary": (strategy, output) == primary and level == "window",
                    "target": output.target or study.target,
                    **({"strategy": strategy} if strategy else {}),
                    **score(
                        decisions,
                        RATING_CLASSES if output.target else study.classes,
                        study.one_model,
                    ),
                }
            )
    return rows


def _warnings(run: Run, subjects: list[dict[str, Any]]) -> list[str]:
    study = run.study
    warnings = (
        [SIMULATED] * study.simulated + [LEAKY] * (study.protocol == "window") + study.warnings
    )
    if len(run.records) < len(study.tasks):
        warnings.append(
            f"Partial: this holds {len(run.records)} of the study's {len(study.tasks)} fits. Merge"
            " the shards with emonet report."
        )
    if study.protocol == "trial" and study.one_model:
        warnings.append(
            "Subjects are pooled while single trials are held out, so the model can exploit who the"
            " subject is. That biases the score, either way."
        )
    for whole, noun in ((True, "subjects"), (False, "trials")):
        skipped = [each for each in study.skipped if (each["trial"] is None) == whole]
        names = [
            f"{each['subject']}{'' if whole else ' trial ' + each['trial']}" for each in skipped
        ]
        if skipped:
            reasons = [
                f"{name} ({each['reason']})" for name, each in zip(names, skipped, strict=True)
            ]
            warnings.append(f"Skipped {noun} ({len(skipped)}): {_some(reasons, '; ')}.")
    held: dict[str, set[str]] = {subject: set() for subject, *_ in study.trials}
    for subject, *_, label in study.trials:
        held[subject].add(label)
    lacking = [
        f"{name} (no {', '.join(label for label in study.classes if label not in held[name])})"
        for name in (each["subject"] for each in subjects)
        if len(held[name]) < len(study.classes)
    ]
    if lacking and not study.one_model:
        warnings.append(f"Trained and scored on the classes present: {_some(lacking, '; ')}.")
    if 1 < len(subjects) < _SUBJECTS_FOR_INTERVAL:
        warnings.append(
            f"The intervals resample only {len(subjects)} subjects, so they are too narrow."
        )
    counts = Counter(label for *_, label in study.trials)
    if max(counts.values()) >= _UNBALANCED_RATIO * min(counts.values()):
        listed = ", ".join(f"{name} {counts[name]}" for name in study.classes)
        warnings.append(f"Unbalanced classes (trials: {listed}): read the balanced accuracy.")
    return warnings + _quality_warnings(study.quality)


def _quality_warnings(quality: list[dict[str, Any]]) -> list[str]:
    faults = sum((Counter(each["windows_left_out"]) for each in quality), Counter[str]())
    dead = dict.fromkeys(
        f"{name} of {each['subject']}" for each in quality for name in each["dead_electrodes"]
    )
    listed = ", ".join(f"{count:,} {fault}" for fault, count in faults.items())
    return [f"Windows left out: {listed}."] * bool(faults) + [
        f"Electrodes without signal through a trial, kept as they are: {_some(list(dead), ', ')}."
    ] * bool(dead)


def _some(items: list[str], separator: str, most: int = 8) -> str:
    rest = [f"and {len(items) - most} more in results.json"] * (len(items) > most)
    return separator.join(items[:most] + rest)
