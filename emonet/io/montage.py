"""Which of a file's signals are scalp electrodes."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from emonet.electrodes import standard_name
from emonet.errors import EmonetError
from emonet.io.signals import Hints, Signals, how_to_give

EMOTIV = ("AF3", "F7", "F3", "FC5", "T7", "P7", "O1", "O2", "P8", "T8", "FC6", "F4", "F8", "AF4")
_LABELS_SHOWN = 8
_TEN_TWENTY = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 C4 T8 P7 P3 Pz P4 P8 O1 Oz O2"
# The sensors of EGI's HydroCel nets that lie at those places. Cz is their reference.
NETS = {
    "hydrocel32": (1, 2, 11, 3, 17, 4, 12, 13, 5, 6, 14, 15, 7, 19, 8, 16, 9, 20, 10),
    "hydrocel64": (10, 5, 18, 12, 6, 60, 58, 24, 20, 50, 52, 30, 28, 34, 42, 44, 35, 37, 39),
    "hydrocel128": (22, 9, 33, 24, 11, 124, 122, 45, 36, 104, 108, 58, 52, 62, 92, 96, 70, 75, 83),
    "hydrocel256": (
        37, 18, 47, 36, 21, 224, 2, 69, 59, 183, 202, 96, 87, 101, 153, 170, 116, 126, 150,
    ),
}  # fmt: skip


@dataclass(frozen=True)
class Montage:
    """The electrodes among a file's signals: their positions in it, and their standard names."""

    picks: tuple[int, ...]
    channels: tuple[str, ...]
    ignored: tuple[str, ...]
    notes: tuple[str, ...]


def find_electrodes(signals: Signals, hints: Hints, name: str) -> Montage:
    """Name the electrodes from the file's labels or, where those do not, from the hints."""
    labels, notes = list(signals.labels), []
    are_sockets = _counts_sockets(labels)
    names = [None if are_sockets else standard_name(label) for label in labels]
    net = ",".join(hints.channels).lower() if hints.channels else signals.net
    if net in NETS and (sensors := _on_net(labels, net)):
        names = [sensors.get(at) for at in range(len(labels))]
        notes.append(f"The {len(sensors)} sensors of its net ({net}) at 10-20 places are read.")
    elif hints.channels is not None:
        offered = expand_cap(hints.channels)
        own, given = set(names) - {None}, set(map(standard_name, offered)) - {None}
        if not own or (2 * len(own) < len(given) and _places(signals, len(offered))):
            places = _places(signals, len(offered))
            if not places:
                raise EmonetError(
                    f"{name} has {len(signals.nameable) or len(labels)} signals, but channels "
                    f"names {len(offered)}. Give one name for each, with - for any that is not EEG."
                )
            names = [None] * len(labels)
            for at, label in zip(places, offered, strict=True):
                names[at], labels[at] = standard_name(label), label if label != "-" else labels[at]
        elif [electrode for electrode in names if electrode] != [
            *filter(None, map(standard_name, offered))
        ]:
            notes.append("It names its own electrodes, so the channels setting was not used.")
    found = {at: name for at, name in enumerate(names) if name and at not in signals.not_eeg}
    if bad := [found.pop(at) for at in sorted(signals.bad) if at in found]:
        if not found:
            raise EmonetError(f"{name} marks every electrode as bad. Leave the file out.")
        notes.append(f"Left out because it marks them as bad: {', '.join(bad)}.")
    if not found:
        raise EmonetError(_no_electrodes(labels, name))
    first_labels: dict[str, str] = {}
    for at, electrode in found.items():
        if electrode in first_labels:
            raise EmonetError(
                f"{name} has two signals for {electrode}: '{first_labels[electrode]}' and "
                f"'{labels[at]}'. Rename or remove one of them."
            )
        first_labels[electrode] = labels[at]
    ignored = (label or f"signal {at + 1}" for at, label in enumerate(labels) if at not in found)
    return Montage(tuple(found), tuple(found.values()), tuple(ignored), tuple(notes))


def _on_net(labels: Sequence[str], net: str) -> dict[int, str]:
    """The electrodes among sensors that are labelled `E22` or `EEG 022`, by position."""
    names = dict(zip(NETS[net], _TEN_TWENTY.split(), strict=True))
    numbers = (re.fullmatch(r"E(?:EG)? ?(\d{1,3})", label) for label in labels)
    return {at: names[int(n[1])] for at, n in enumerate(numbers) if n and int(n[1]) in names}


def _counts_sockets(labels: Sequence[str]) -> bool:
    """BioSemi numbers its sockets A1 to H32, so that its C3 and F4 are not those electrodes."""
    return {"A3", "B3", "C7"} <= set(labels)


def expand_cap(channels: Sequence[str]) -> Sequence[str]:
    """The names in a cap that was given by its own name."""
    cap = channels[0].lower() if len(channels) == 1 else ""
    if cap == "emotiv":
        return EMOTIV
    if re.fullmatch("biosemi(16|32|64)", cap):
        from mne.channels import make_standard_montage

        return make_standard_montage(cap).ch_names
    return channels


def _places(signals: Signals, count: int) -> Sequence[int]:
    """The signals that so many names must be meant for, or none."""
    sockets = [at for at, label in enumerate(signals.labels) if re.fullmatch(r"[A-H]\d+", label)]
    options = (range(len(signals.labels)), signals.nameable, sockets)
    return next((places for places in options if len(places) == count), ())


def _no_electrodes(labels: Sequence[str], name: str) -> str:
    remedy = f"give the electrodes' 10-05 names, in order, in {how_to_give('channels')}"
    if len(labels) == len(EMOTIV):
        remedy += " (for an Emotiv EPOC, just: emotiv)"
    if {"E1", "E32"} <= set(labels):
        remedy += f" (for an EGI net, just one of: {', '.join(NETS)})"
    if not any(labels):
        return f"{name} does not name its {len(labels)} signals. To read it, {remedy}."
    shown = ", ".join(label[:30] for label in labels[:_LABELS_SHOWN])
    more = f" and {len(labels) - _LABELS_SHOWN} more" if len(labels) > _LABELS_SHOWN else ""
    return f"{name} has no EEG electrode among its signals ({shown}{more}). If it is EEG, {remedy}."
