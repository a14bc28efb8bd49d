import pytest
from hypothesis import given
from hypothesis import strategies as st

from emonet.electrodes import all_electrodes, standard_name


@pytest.mark.parametrize(
    ("label", "name"),
    [
        ("EEG Fp1", "Fp1"),
        ("Fc5.", "FC5"),
        ("EEG Fp1-Ref", "Fp1"),
        ("EEG.AF3", "AF3"),
        ("RAW_TP9", "TP9"),
        ("C3-A2", "C3"),
        ("Cz (µV)", "Cz"),
        ("cz_uV", "Cz"),
        ("T3", "T7"),
        ("EEG T6-LE", "P8"),
    ],
)
def test_device_spellings_give_the_standard_name(label, name):
    assert standard_name(label) == name


@pytest.mark.parametrize(
    "label",
    ["A2-A1", "Fp1-F7", "CQ_AF3", "CQ.AF3", "POW.AF3.Theta", "ECG", "M1", "RAW_CQ", "", "7"],
)
def test_other_signals_are_not_electrodes(label):
    assert standard_name(label) is None


@given(
    st.data(),
    st.sampled_from(["", "EEG ", "EEG.", " "]),
    st.sampled_from(["", ".", "-Ref", "-LE", " (uV)"]),
    st.sampled_from([str.upper, str.lower, str]),
)
def test_every_electrode_survives_a_devices_decoration(data, prefix, suffix, case):
    name = data.draw(st.sampled_from(all_electrodes()))
    assert standard_name(case(prefix + name + suffix)) == name


@given(st.text())
def test_any_label_gives_a_standard_name_or_none(label):
    assert standard_name(label) in (None, *all_electrodes())
