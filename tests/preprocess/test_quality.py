import numpy as np

from emonet.preprocess.quality import FAULTS, find_damage


def noise(seconds=10):
    return np.random.default_rng(0).normal(0, 10, (4, 100 * seconds))


def faults(x, seconds=1):
    starts = np.arange(0, x.shape[1] / 100, seconds)
    found = find_damage(x, 100.0).fault_of_windows(starts, seconds)
    return {at: FAULTS[fault] for at, fault in enumerate(found) if fault >= 0}


def test_each_fault_marks_the_windows_that_it_touches_and_no_others():
    x = noise()
    x[0, 150], x[1, 290:330], x[2, 600:606], x[3, 900:] = np.nan, 3.0, 500.0, 1e30
    assert faults(x) == {1: "non-finite", 2: "flat", 3: "flat", 6: "clipped", 9: "non-finite"}


def test_coarse_quantisation_is_no_fault():
    assert faults(noise().round(-1) + np.random.default_rng(1).integers(0, 2, (4, 1000))) == {}


def test_a_dead_electrode_is_named_and_costs_no_window():
    x = noise()
    x[1], x[3] = 0.0, np.nan
    assert find_damage(x, 100.0).dead == [1, 3] and faults(x) == {}


def test_a_long_gap_kills_no_electrode():
    x = noise()
    x[:, 200:900] = np.nan
    assert find_damage(x, 100.0).dead == [] and list(faults(x)) == [2, 3, 4, 5, 6, 7, 8]


def test_a_long_window_tolerates_a_brief_fault():
    x = noise(60)
    x[:, 100:150] = x[:, 4000:4500] = np.nan
    assert faults(x, 30) == {1: "non-finite"}
