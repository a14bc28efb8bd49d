import pickle
import sys
from types import ModuleType

import pytest

from emonet.datamodules.code_digest import code_digest

CELL = """
import functools
from dataclasses import dataclass

import numpy as np
import torch

import helpers
from emonet.datamodules.extractors.entropy import EntropyFeatures

GAIN, WEIGHTS, TAPER, UNUSED = 2.0, np.arange(3), torch.ones(4), 7

@functools.cache
def scaled(x, power=5):
    return [GAIN * each**power for each in x]

class Base(EntropyFeatures):
    floor = 0.25

    @staticmethod
    def shifted(x):
        return x + 11

@dataclass(frozen=True, kw_only=True)
class Mine(Base):
    def extract(self, segment):
        return np.log(scaled(segment)) @ WEIGHTS * TAPER + helpers.offset(segment in {"a", "b"})
"""
HELPERS = "def offset():\n    return 13\n"


def digest_after_edit(monkeypatch, old="", new=""):
    for name, code in (("helpers", HELPERS), ("notebook", CELL)):
        module = ModuleType(name)
        monkeypatch.setitem(sys.modules, name, module)
        exec(code.replace(old, new) if old else code, vars(module))
    return code_digest(module.Mine), module.Mine


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("np.log", "np.exp"),
        ("2.0", "3.0"),
        ("arange(3)", "arange(1, 4)"),
        ("torch.ones", "torch.zeros"),
        ("power=5", "power=6"),
        ("GAIN * each", "GAIN + each"),
        ("0.25", "0.5"),
        ("+ 11", "+ 12"),
        ("return 13", "return 14"),
    ],
)
def test_editing_anything_that_a_notebooks_class_reads_changes_its_digest(monkeypatch, old, new):
    assert digest_after_edit(monkeypatch, old, new)[0] != digest_after_edit(monkeypatch)[0]


def test_running_a_cell_again_or_editing_something_else_keeps_the_digest(monkeypatch):
    first, cls = digest_after_edit(monkeypatch)
    pickle.dumps(cls())
    assert code_digest(cls) == first
    assert digest_after_edit(monkeypatch, ", 7\n", ", 8\n\n# A remark.\n")[0] == first
