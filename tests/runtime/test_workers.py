import os
import signal
import sys
import time

import pytest

from emonet import EmonetError
from emonet.runtime.workers import OneThreadEach, run_each
from emonet.training import machine
from tests.runs import TINY, predictions, train

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="workers are forked on Linux only")
FORKED = OneThreadEach(2, forked=True)


def test_forked_workers_keep_the_order_and_need_nothing_pickled():
    found = list(
        run_each(lambda at: (time.sleep(0.02 * (3 - at)), at, os.getpid()), range(4), FORKED)
    )
    assert [each[1] for each in found] == [0, 1, 2, 3]
    assert os.getpid() not in {each[2] for each in found}


def test_an_error_ends_the_other_workers_at_once(tmp_path):
    def work(at):
        if at == 0:
            raise EmonetError("first")
        time.sleep(20)
        (tmp_path / "late").touch()

    with pytest.raises(EmonetError, match="first"):
        list(run_each(work, range(4), FORKED))
    assert not (tmp_path / "late").exists()


def test_a_killed_worker_is_named_and_a_schedulers_signals_are_left_to_the_parent():
    def signal_self(number):
        os.kill(os.getpid(), number)
        return number

    warnings = [signal.SIGTERM, signal.SIGUSR2]
    assert list(run_each(signal_self, warnings, FORKED)) == warnings
    with pytest.raises(EmonetError, match="lack of memory"):
        list(run_each(signal_self, [signal.SIGKILL] * 2, FORKED))


def test_results_do_not_depend_on_the_workers_chosen(tmp_path, monkeypatch):
    for workers in (1, 3):
        monkeypatch.setattr(machine, "workers_for", lambda _, workers=workers: workers)
        out = tmp_path / str(workers)
        train(out, *TINY, "callbacks=baselines", f"cache={out}-cache")
    assert predictions(tmp_path / "1").equals(predictions(tmp_path / "3"))
