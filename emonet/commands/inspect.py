"""`emonet inspect`: what a recording, a table, a data set or a checkpoint holds."""

from collections import Counter
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from emonet.commands.inputs import dataset_at
from emonet.datasets.base import Dataset, Source
from emonet.errors import EmonetError, raise_problems
from emonet.io.recording import Hints, read_header, read_recordings
from emonet.preprocess.quality import FAULTS, find_damage, lost_samples
from emonet.runtime.imports import importable
from emonet.runtime.notices import captured_notices
from emonet.runtime.terminal import progress, say, show_rows
from emonet.trial import Skipped, TrialInfo

_CHECKPOINT_SUFFIXES = (".ckpt", ".pt", ".pth")
_MOST_NOTES = 10
# In µV; scalp EEG outside it most likely has the wrong unit.
_PLAUSIBLE_DEVIATION = (0.5, 2000.0)


def inspect(path: Path, trust: bool = False, **hints: Any) -> None:
    if not path.exists():
        raise EmonetError(f"{path}: no such file or folder. Check the path.")
    stated = Hints(**hints)
    if path.suffix.lower() in _CHECKPOINT_SUFFIXES:
        _checkpoint(path, trust)
    elif dataset := dataset_at(path, stated, require_labels=True):
        _dataset(path, dataset)
    else:
        _recording(path, stated)


def _recording(path: Path, hints: Hints) -> None:
    header = read_header(path, hints)
    with captured_notices() as notes:
        parts = read_recordings(path, hints)
    damages = [find_damage(part.data, part.sfreq) for part in parts]
    seconds = np.sum([each.samples.sum(axis=1) for each in damages], axis=0) / header.sfreq
    faults = [f"{at:.1f} s {fault}" for fault, at in zip(FAULTS, seconds, strict=True) if at]
    dead = dict.fromkeys(header.channels[at] for each in damages for at in each.dead)
    faults += [f"no signal on {', '.join(dead)}"] * bool(dead)
    deviations = np.ma.concatenate(
        [np.ma.masked_where(lost_samples(part.data), part.data).std(axis=1) for part in parts]
    ).compressed()
    typical = float(np.median(deviations)) if deviations.size else 0.0
    events = Counter(each.description for each in header.annotations)
    _fields(
        {
            "Recording": path,
            f"Electrodes ({len(header.channels)})": _listed(header.channels),
            f"Ignored ({len(header.ignored)})": _listed(header.ignored),
            "Rate": f"{header.sfreq:g} Hz",
            "Duration": f"{header.duration:g} s"
            + f" in each of {header.epochs} epochs" * bool(header.epochs),
            "Amplitude": f"{typical:.3g} µV (the median electrode's standard deviation)",
            "Quality": _listed(faults, "no flat, clipped or non-finite stretch"),
            "Annotations": _listed(f"{name} × {count}" for name, count in events.most_common(12)),
        }
    )
    for note in notes:
        say(f"Note: {note}")
    if not _PLAUSIBLE_DEVIATION[0] <= typical <= _PLAUSIBLE_DEVIATION[1]:
        say("Warning: that amplitude is unusual for scalp EEG. Check the file's unit.")


def _dataset(path: Path, dataset: Dataset) -> None:
    from emonet.datamodules.labels import Labelling, targets_of
    from emonet.datamodules.selection import common_layout

    layouts, problems = {}, []
    found: list[TrialInfo | Skipped] = []
    sources = dataset.sources()
    with progress() as track, captured_notices() as inferred:
        for source in track(sources, "Reading", len(sources)):
            try:
                layouts[source.name] = source.layout()
                found += _trials_of(source)
            except EmonetError as error:
                problems += error.problems
    raise_problems(problems)
    infos = [each for each in found if isinstance(each, TrialInfo)]
    layout, notices = common_layout(layouts, None)
    _fields(
        {
            "Data": f"data={dataset.name} data.path={getattr(dataset, 'path', path)}",
            "Trials": f"{len(infos)}, of {len({info.subject for info in infos})} subjects",
            f"Electrodes ({len(layout.channels)})": _listed(layout.channels),
            "Rate": f"{layout.sfreq:g} Hz",
            "Gaze": "yes" if layout.gaze else "no",
        }
    )
    for notice in notices + inferred[:_MOST_NOTES]:
        say(f"Note: {notice}")
    if len(inferred) > _MOST_NOTES:
        say(f"... and {len(inferred) - _MOST_NOTES} more. Inspect a recording to see its own.")
    for each in found:
        if isinstance(each, Skipped):
            trial = f", trial {each.trial}" if each.trial else ""
            say(f"Skipped: {each.subject}{trial}: {each.reason}.")
    for target in targets_of(infos):
        _target(infos, Labelling(target, dataset.rating_midpoint))


def _trials_of(source: Source) -> list[TrialInfo | Skipped]:
    """Read, as training would, since only that finds a damaged trial."""
    read = [each if isinstance(each, Skipped) else each.info for each in source.read()]
    return [
        each if isinstance(each, Skipped) else info
        for each, info in zip(read, source.infos or read, strict=True)
    ]


def _target(infos: list[TrialInfo], labelling: Any) -> None:
    from emonet.datamodules.index import WindowIndex
    from emonet.evaluation.protocols import possible_protocols

    infos = [info for info in infos if labelling.class_of(info) is not None]
    counts = Counter((info.subject, labelling.class_of(info)) for info in infos)
    classes = sorted({name for _, name in counts})
    subjects = list(dict.fromkeys(info.subject for info in infos))
    print()
    rule = "" if labelling.target == "label" else f" (high is above {labelling.threshold:g})"
    say(f"Trials for data.target={labelling.target}{rule}")
    rows = [
        [
            subject,
            len({at.session for at in infos if at.subject == subject}),
            *(counts[subject, name] for name in classes),
        ]
        for subject in subjects
    ]
    show_rows(["subject", "sessions", *classes], rows)
    plans = {}
    if len(classes) > 1:
        # Two windows stand for a trial's many.
        plans = possible_protocols(WindowIndex.of(infos, [np.zeros(2)] * len(infos), labelling))
    described = (
        name
        + " (leaky)" * (name == "window")
        + f" ({len(plan.units)} of {len(subjects)} subjects)" * bool(plan.skipped)
        for name, plan in plans.items()
    )
    say(f"Possible protocols: {_listed(described)}.")


def _checkpoint(path: Path, trust: bool) -> None:
    from emonet.prediction.recogniser import Recogniser

    with importable([Path.cwd()] if trust else []):
        recogniser = Recogniser.open(path, trust=trust, device="cpu")
    checkpoint = recogniser.checkpoint
    training, record = checkpoint.training, checkpoint.pipeline.record()
    rated = "" if training["target"] == "label" else f", high above {training['threshold']:g}"
    companions = ["--gaze"] * recogniser.needs_gaze + ["--baseline"] * recogniser.needs_baseline
    _fields(
        {
            "Checkpoint": f"{path}, written by emonet {training['version']}",
            "Predicts": f"{training['target']}: {_listed(recogniser.classes)}{rated}",
            f"Needs electrodes ({len(recogniser.channels)})": _listed(recogniser.channels),
            "Also needs": _listed(companions, "nothing"),
            "Rate": f"{recogniser.sfreq:g} Hz; other rates are resampled",
            "Preprocessing": _listed(
                (
                    f"{key}={at}"
                    for key, at in record["preprocess"].items()
                    if at and key != "_target_"
                )
            ),
            "Features": _settings(record["features"]),
            "Model": _settings(checkpoint.config),
            "Trained on": f"{training['trials']} trials ({training['windows']:,} windows) of"
            f" {'simulated data' if training['simulated'] else 'data=' + training['data']}, with"
            f" protocol={training['protocol']} and seed={training['seed']}",
            "Subjects seen": "; ".join(
                f"{_listed(names)} ({data})" for data, names in training["subjects"].items()
            ),
        }
    )


def _settings(config: Mapping[str, Any]) -> str:
    given = (
        f"{key}={value}" for key, value in config.items() if key != "_target_" and value is not None
    )
    return f"{config['_target_'].rpartition('.')[2]}, {_listed(given)}"


def _listed(items: Iterable[str], otherwise: str = "none") -> str:
    return ", ".join(items) or otherwise


def _fields(fields: Mapping[str, object]) -> None:
    for name, value in fields.items():
        say(f"{name}: {value}")
