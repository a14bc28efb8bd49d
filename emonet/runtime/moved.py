"""Modules that have moved since a release still import under their released names."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "storage": "runtime.storage",
    "parallel": "runtime.workers",
    "terminal": "runtime.terminal",
    "heap": "runtime.memory",
    "imports": "runtime.imports",
    "notices": "runtime.notices",
    "cache_folder": "runtime.cache_folder",
    "evaluation.devices": "runtime.devices",
    "evaluation.experiment": "training.experiment",
    "evaluation.loop": "training.loop",
    "evaluation.fitting": "training.fitting",
    "evaluation.run_folder": "training.run_folder",
    "evaluation.merge": "training.merge",
    "evaluation.checkpoint": "prediction.checkpoint",
    "evaluation.checkpoint_file": "prediction.checkpoint_file",
    "evaluation.recogniser": "prediction.recogniser",
    "evaluation.transfer": "prediction.verdicts",
    "datamodules.study": "datamodules.emotion",
    "models.convolution_stack": "models.hcnn.convolution_stack",
    "models.pooled_convolution": "models.hcnn.pooled_convolution",
}


class MovedModules(MetaPathFinder, Loader):
    """Answers a released name with the very module that now does its job."""

    def find_spec(self, name: str, *_: object, **__: object) -> ModuleSpec | None:
        package, _dot, rest = name.partition(".")
        return ModuleSpec(name, self) if package == "emonet" and rest in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        present = MOVED[module.__name__.removeprefix("emonet.")]
        sys.modules[module.__name__] = import_module(f"emonet.{present}")
