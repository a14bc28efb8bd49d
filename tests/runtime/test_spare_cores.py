import threading

import pytest
import torch

from emonet.runtime import spare_cores


def place(item):
    return item, threading.current_thread() is threading.main_thread(), torch.get_num_threads()


@pytest.fixture(autouse=True)
def three_cores(monkeypatch):
    monkeypatch.setattr(spare_cores, "cores", lambda: 3)
    monkeypatch.setattr("multiprocessing.parent_process", lambda: None)


def test_tasks_keep_their_order_and_take_one_core_each():
    assert spare_cores.on_spare_cores(place, range(9)) == [(at, False, 1) for at in range(9)]


def test_a_worker_starts_no_threads(monkeypatch):
    monkeypatch.setattr("multiprocessing.parent_process", object)
    here = threading.get_ident()
    assert spare_cores.on_spare_cores(lambda _: threading.get_ident(), range(3)) == [here] * 3
