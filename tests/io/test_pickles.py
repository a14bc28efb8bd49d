import os
import pickle

import numpy as np
import pytest

from emonet.errors import EmonetError
from emonet.io.pickles import read_pickled_arrays

ARRAY = np.arange(24.0).reshape(2, 3, 4) - 7.5


class Calls:
    def __init__(self, *call):
        self.call = call

    def __reduce__(self):
        return self.call


@pytest.mark.parametrize("protocol", range(6))
@pytest.mark.parametrize("array", [ARRAY, ARRAY.T, ARRAY.transpose(1, 0, 2), ARRAY.astype(">f4")])
def test_arrays_match_pickle_in_every_protocol(tmp_path, protocol, array):
    (tmp_path / "a.pkl").write_bytes(pickle.dumps({"a": array, "b": array[0]}, protocol))
    found = read_pickled_arrays(tmp_path / "a.pkl")
    np.testing.assert_array_equal(found["a"], array)
    np.testing.assert_array_equal(found["b"], array[0])


def test_a_pickle_runs_no_code(tmp_path):
    (tmp_path / "a.pkl").write_bytes(pickle.dumps(Calls(os.mkdir, (str(tmp_path / "ran"),))))
    with pytest.raises(EmonetError, match="could run code"):
        read_pickled_arrays(tmp_path / "a.pkl")
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    "content",
    [
        pickle.dumps(Calls(np.ndarray, ((10**6, 10**6),))),
        pickle.dumps(np.array([None], dtype=object)),
        b"\x80\x04\x8e" + (2**40).to_bytes(8, "little") + b"short.",
        b"\x80\x02Nr\xff\xff\xff\x7f.",
        pickle.dumps(ARRAY)[:-30],
    ],
)
def test_a_pickle_that_claims_more_than_it_holds_is_refused(tmp_path, content):
    (tmp_path / "a.pkl").write_bytes(content)
    with pytest.raises(EmonetError, match="NumPy arrays"):
        read_pickled_arrays(tmp_path / "a.pkl")
