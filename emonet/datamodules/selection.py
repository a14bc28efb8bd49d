"""Which subjects and electrodes a study uses."""

import re
from collections.abc import Iterable, Sequence

from emonet import electrodes
from emonet.datamodules.band_powers import common_bands
from emonet.errors import EmonetError, suggest
from emonet.trial import Layout

Subjects = Sequence[str | int] | str | int | None


def named_subjects(key: str, wanted: Subjects, known: Iterable[str]) -> list[str]:
    """The subjects that a setting names, as the data spells them. A number such as 3 finds s03."""
    known = list(dict.fromkeys(known))
    names = [] if wanted is None else [wanted] if isinstance(wanted, str | int | float) else wanted
    found = []
    for name in map(str, names):
        matches = [name] if name in known else [each for each in known if _alike(name, each)]
        if len(matches) != 1:
            raise EmonetError(
                f"{key} names '{name}', which is not a subject of this data."
                f" {suggest(name, matches or known)}"
            )
        found.extend(matches)
    return found


def _alike(name: str, subject: str) -> bool:
    number = re.fullmatch(r"\D*([0-9]{1,18})", subject)
    same_number = number is not None and name.isdecimal() and int(name) == int(number[1])
    return same_number or name.casefold() == subject.casefold()


def common_layout(
    layouts: dict[str, Layout], wanted: Sequence[str] | None
) -> tuple[Layout, list[str]]:
    """What all recordings share, by source name, and notices on what that leaves out."""
    every = list(dict.fromkeys(name for layout in layouts.values() for name in layout.channels))
    shared = [name for name in every if all(name in each.channels for each in layouts.values())]
    notices = []
    if wanted is not None:
        shared = _chosen_electrodes(wanted, layouts)
    elif not shared:
        raise EmonetError(
            "the recordings have no electrode in common. Compare them with emonet inspect, and"
            " leave out those from another montage."
        )
    elif len(shared) < len(every):
        poorest = min(layouts, key=lambda source: len(layouts[source].channels))
        notices.append(
            f"Only the {len(shared)} electrodes that every recording has are used; {poorest} has"
            f" the fewest. Left out: {', '.join(name for name in every if name not in shared)}."
        )
    rates = sorted({layout.sfreq for layout in layouts.values()})
    if len(rates) > 1:
        listed = ", ".join(f"{rate:g}" for rate in rates)
        notices.append(f"The recordings have different rates ({listed} Hz); they are resampled.")
    uppers = [upper for layout in layouts.values() if (upper := layout.passband[1])]
    return Layout(
        # One order whatever the files' own, so that no result depends on it.
        tuple(sorted(shared, key=electrodes.all_electrodes().index)),
        rates[0],
        (max(layout.passband[0] for layout in layouts.values()), min(uppers, default=None)),
        gaze=any(layout.gaze for layout in layouts.values()),
        precomputed=any(layout.precomputed for layout in layouts.values()),
        feature_seconds=max(layout.feature_seconds for layout in layouts.values()),
        bands=common_bands(layouts),
    ), notices


def _chosen_electrodes(wanted: Sequence[str], layouts: dict[str, Layout]) -> list[str]:
    if not isinstance(wanted, list | tuple) or not wanted:
        raise EmonetError(f"data.electrodes={wanted} is not usable. Give a list such as [Fp1,Fp2].")
    names = [electrodes.standard_name(str(name)) or str(name) for name in wanted]
    for source, layout in layouts.items():
        for name in names:
            if name not in layout.channels:
                raise EmonetError(
                    f"data.electrodes names {name}, which {source} lacks."
                    f" {suggest(name, layout.channels)}"
                )
    return list(dict.fromkeys(names))
