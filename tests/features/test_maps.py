import torch

from emonet import electrodes
from emonet.features.maps import map_cell, sparse_maps

GRID = """
 .    .    AF3  Fp1  Fpz  Fp2  AF4  .    .
 F7   F5   F3   F1   Fz   F2   F4   F6   F8
 FT7  FC5  FC3  FC1  FCz  FC2  FC4  FC6  FT8
 T7   C5   C3   C1   Cz   C2   C4   C6   T8
 TP7  CP5  CP3  CP1  CPz  CP2  CP4  CP6  TP8
 P7   P5   P3   P1   Pz   P2   P4   P6   P8
 .    PO7  PO5  PO3  POz  PO4  PO6  PO8  .
 .    .    CB1  O1   Oz   O2   CB2  .    .
"""


def test_seeds_electrodes_lie_on_every_second_cell():
    for row, line in enumerate(GRID.strip().splitlines()):
        for column, name in enumerate(line.split()):
            assert name == "." or map_cell(name) == (2 + 2 * row, 1 + 2 * column)


def test_no_two_electrodes_share_a_cell_and_the_sides_mirror():
    cells = {name: map_cell(name) for name in electrodes.all_electrodes() if map_cell(name)}
    assert len(set(cells.values())) == len(cells)
    for name, (row, column) in cells.items():
        assert 0 <= row < 20 and cells[electrodes.mirror(name)] == (row, 18 - column)
    assert (cells["AFz"], cells["Iz"]) == ((3, 9), (18, 9))


def test_every_ten_ten_electrode_has_a_place():
    names = electrodes.all_electrodes()
    assert all(map(map_cell, names[: names.index("I2") + 1]))


def test_a_map_holds_each_value_once_and_zeros_elsewhere():
    maps = sparse_maps(torch.tensor([[1.0, 2.0, 4.0]]), ["TP9", "AF8", "F9h"])
    assert maps.shape == (1, 20, 20)
    assert (maps[0, 10, 0], maps[0, 2, 15], maps.sum()) == (1, 2, 3)
