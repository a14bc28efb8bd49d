"""From a resolved config to a finished run."""

import platform
import time
from collections.abc import Mapping
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path
from typing import Any

import torch

from emonet import settings
from emonet.datamodules.emotion import EmotionDataModule
from emonet.datamodules.extractors.base import Extractor
from emonet.datamodules.index import WindowIndex
from emonet.datamodules.scaling import SCALED_PER_SUBJECT
from emonet.datasets.base import Dataset
from emonet.errors import EmonetError
from emonet.evaluation.audit import audit_tasks
from emonet.evaluation.protocols import Plan, Protocol
from emonet.evaluation.records import FINAL, FoldRecord, Run, Study
from emonet.evaluation.tasks import Task, final_tasks, fold_tasks
from emonet.models.base import Classifier
from emonet.prediction.checkpoint import Checkpoint, seen_subjects
from emonet.preprocess.steps import Preprocess
from emonet.runtime import storage
from emonet.runtime.devices import check_trainer, resolve_devices
from emonet.runtime.storage import DamagedArchive
from emonet.runtime.workers import Track, run_each, untracked
from emonet.training import run_folder
from emonet.training.loop import FoldLoop, Recipe
from emonet.version import __version__

# Keys under `data` that every data set has, and that its class never sees.
SELECTION_KEYS = ("target", "threshold", "subjects", "set_aside", "electrodes")
_LIBRARIES = ("torch", "pytorch-lightning", "numpy", "scipy", "scikit-learn", "mne")


class Experiment:
    """Building it checks the config, `prepare` checks the data, and only `run` writes to `out`."""

    def __init__(self, config: Mapping[str, Any], out: Path, track: Track = untracked) -> None:
        self.config, self.out, self.track = config, out, track
        self._check_folder()
        check_trainer(config["trainer"])
        self.devices = resolve_devices(
            config["trainer"]["accelerator"], config["trainer"]["devices"]
        )
        self.jobs = max(config["jobs"], len(self.devices))
        self.protocol = settings.build(config["protocol"], "protocol", Protocol)
        start = Path(config["init_from"]) if config["init_from"] else None
        self.start = Checkpoint.open(start, config["trust"]) if start else None
        self.recipe = Recipe(
            config["model"],
            {name: each for name, each in config["callbacks"].items() if each},
            config["trainer"],
            config["seed"],
            start,
            config["freeze"],
            config["trust"],
        )
        self.recipe.new_callbacks()
        self.data = _data_module(config)

    def prepare(self) -> None:
        """Extract the features and plan every fit."""
        seed, began = self.config["seed"], time.perf_counter()
        self.data.extract(self.devices, self.jobs, self.track, self._check_early)
        seconds = time.perf_counter() - began
        index = self.data.index
        plan = self.protocol.plan(index, seed)
        model = self.recipe.new_model(self.data.schema)
        folds = fold_tasks(plan, self.protocol)
        if self.config["shards"] > len(folds):
            raise EmonetError(
                f"there are only {len(folds)} folds. Set shards={len(folds)} or fewer."
            )
        self.tasks = folds + final_tasks(plan, self.protocol) * self.config["save_models"]
        if self.config["audit"]:
            self.tasks += audit_tasks(index, self.protocol, plan, seed, self.config["permutation"])
        self.study = self._describe(plan, model, seconds)

    def run(self) -> Run:
        """Fit whatever is not finished yet. Hold `run_folder.claimed(out)` around it."""
        self._check_folder()
        if Study.exists(self.out) and Study.open(self.out).fingerprint != self.study.fingerprint:
            raise EmonetError(
                f"{self.out} cannot be resumed: its data files, labels or emonet itself have"
                " changed since it began. Choose another out."
            )
        self.study.save(self.out)
        run_folder.write_config(self.out, self.config)
        own = set(self.study.own_tasks)
        pending = [task for task in self.tasks if task.key in own and not self._finished(task)]
        # A unit's tasks follow each other, so that its features are loaded once.
        order = {
            name: at for at, name in enumerate(dict.fromkeys(each.unit.name for each in pending))
        }
        pending.sort(key=lambda task: order[task.unit.name])
        loop = FoldLoop(
            self.data.store,
            self.data.schema,
            self.recipe,
            self.data.pipeline_for_prediction(),
            self._training(),
            self.out,
            self.tasks[0].key,
        )
        work = [(task, self.devices[at % len(self.devices)]) for at, task in enumerate(pending)]
        for _ in self.track(run_each(loop, work, self.jobs), "Training", len(work)):
            pass
        return Run.open(self.out)

    def _check_folder(self) -> None:
        run_folder.check_free(self.out, self.config["resume"])
        if Study.exists(self.out):
            run_folder.check_same_config(self.out, self.config)

    def _check_early(self, trials: WindowIndex) -> None:
        if self.protocol.held_out != "window":
            self.protocol.plan(trials, self.config["seed"])

    def _finished(self, task: Task) -> bool:
        try:
            FoldRecord.open(self.out, task.key)
        except DamagedArchive:
            return False
        return task.arm != FINAL or (self.out / "models" / f"{task.file_name}.ckpt").is_file()

    def _training(self) -> dict[str, Any]:
        """How a checkpoint of this run was trained; each adds its own subjects."""
        return {
            "data": self.study.data,
            "simulated": self.study.simulated,
            "target": self.study.target,
            "threshold": self.study.threshold,
            "rating_midpoint": self.data.dataset.rating_midpoint,
            "already_done": dict(self.data.dataset.already_done),
            "protocol": self.study.protocol,
            "seed": self.config["seed"],
            "subjects": self.start.training["subjects"] if self.start else {},
        }

    def _describe(self, plan: Plan, model: Classifier, seconds: float) -> Study:
        data, index = self.data, self.data.index
        warnings = [
            *data.warnings,
            *data.findings.warnings,
            *[SCALED_PER_SUBJECT] * data.extractor.scale_per_subject,
        ]
        notices = list(data.notices)
        seen: list[str] = []
        if self.start:
            skipped = {each.subject for each in plan.skipped}
            tested = [name for name in index.by_subject() if name not in skipped]
            seen = seen_subjects(self.start.training, data.dataset.name, tested)
            ours, theirs = (
                each.record() for each in (data.pipeline_for_prediction(), self.start.pipeline)
            )
            changed = run_folder.differences({**theirs, "layout": {}}, {**ours, "layout": {}})
            if changed:
                notices.append(f"The checkpoint was trained with other {', '.join(changed)}.")
        if seen:
            warnings.append(
                f"Leaky: the init_from checkpoint was trained on {', '.join(seen)}, who are tested"
                " here. Leave them out with data.subjects, or rename them if they are other people."
            )
        if self.config["tuning"]:
            warnings.append(
                "This is a tuning run: settings are chosen on its score, so do not report it."
            )
        return Study(
            config=dict(self.config),
            fingerprint=storage.digest(
                data.fingerprint, self.start and _weights_digest(self.start)
            ),
            data=data.dataset.name,
            simulated=data.dataset.simulated,
            protocol=self.protocol.name,
            held_out=self.protocol.held_out,
            one_model=self.protocol.one_model,
            leaky=self.protocol.held_out == "window" or bool(seen),
            classes=index.classes,
            target=data.labelling.target,
            threshold=data.labelling.threshold,
            primary=list(model.primary),
            trials=[
                [info.subject, info.session, info.name, index.classes[label]]
                for info, label in zip(index.infos, index.labels, strict=True)
            ],
            tasks=[task.key for task in self.tasks],
            pipeline=data.pipeline_for_prediction().record(),
            methods=[data.extractor.method_for(data.pipeline.layout), getattr(model, "method", "")],
            versions={"emonet": __version__, "python": platform.python_version()}
            | {name: version(name) for name in _LIBRARIES},
            skipped=[asdict(each) for each in (*plan.skipped, *data.skipped)],
            quality=data.quality,
            warnings=warnings,
            notices=notices,
            figures=dict(data.findings.figures),
            feature_seconds=seconds,
            exhibits=list(data.findings.exhibits),
        )


def _data_module(config: Mapping[str, Any]) -> EmotionDataModule:
    own = {name: at for name, at in config["data"].items() if name not in SELECTION_KEYS}
    selection = {name: config["data"][name] for name in SELECTION_KEYS}
    if config["tuning"]:
        if not selection["set_aside"]:
            raise EmonetError(
                "tuning needs subjects of its own, which the final run leaves out. Name them with"
                " data.set_aside=[...]."
            )
        selection |= {"subjects": selection["set_aside"], "set_aside": None}
    return EmotionDataModule(
        settings.build(own, "data", Dataset),
        settings.build(config["features"], "features", Extractor),
        settings.build(config["preprocess"], "preprocess", Preprocess),
        cache=config["cache"],
        **selection,
    )


def _weights_digest(checkpoint: Checkpoint) -> str:
    sums = [float(torch.sum(each.double())) for each in checkpoint.model.state_dict().values()]
    return storage.digest(sums)
