"""What a data set's authors did to their signals, done again to a raw recording."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from emonet.errors import require_choice, require_number
from emonet.preprocess.steps import Preprocess
from emonet.trial import Recording

# In Hz. A slower high-pass only moves a window's mean, which no feature reads, and it would hold
# a stream up for more than 16 s.
_LOWEST_HIGHPASS = 0.1


@dataclass(frozen=True)
class Preparation:
    """The steps that come before a checkpoint's own preprocessing. Each is off when None.

    Attributes:
        highpass, lowpass: In Hz.
        electrodes: Those over which the reference was taken. A model may read fewer.
    """

    highpass: float | None = None
    lowpass: float | None = None
    reference: Any = None
    electrodes: tuple[str, ...] = ()

    @classmethod
    def of(cls, already_done: Mapping[str, Any], channels: Sequence[str]) -> "Preparation":
        """From `Dataset.already_done`, for a model that was trained on `channels`."""
        low, high = already_done.get("passband") or (0, None)
        require_number("already_done.passband", low or 0, at_least=0)
        if high is not None:
            require_number("already_done.passband", high, above=max(low or 0, 0.01))
        reference = already_done.get("reference")
        if reference is not None:
            require_choice("already_done.reference", reference, ("average", "rest"))
        electrodes = tuple(dict.fromkeys([*channels, *already_done.get("electrodes", ())]))
        return cls(low if (low or 0) >= _LOWEST_HIGHPASS else None, high, reference, electrodes)

    def __bool__(self) -> bool:
        return bool(self.highpass or self.lowpass or self.reference)

    def beyond(self, already_done: Mapping[str, Any]) -> "Preparation":
        """The steps that are left for the files of a data set which declares `already_done`."""
        theirs = Preparation.of(already_done, ())
        return replace(
            self,
            highpass=self.highpass if (self.highpass or 0) > (theirs.highpass or 0) else None,
            lowpass=None if (theirs.lowpass or 1e9) <= (self.lowpass or 0) else self.lowpass,
            reference=None if self.reference == theirs.reference else self.reference,
        )

    def inputs(self, needed: Sequence[str], offered: Sequence[str]) -> tuple[str, ...]:
        """The electrodes to prepare: those `needed`, then the others that make the reference."""
        others = [name for name in self.electrodes if self.reference and name in offered]
        return tuple(dict.fromkeys([*needed, *others]))

    def steps(self, like: Preprocess) -> Preprocess:
        """As preprocessing that resamples the way `like` does."""
        return Preprocess(
            highpass=self.highpass,
            lowpass=self.lowpass,
            reference=self.reference,
            resampler=like.resampler,
        ).advised({})

    def __call__(
        self, recording: Recording, needed: Sequence[str], like: Preprocess, sfreq: float
    ) -> Recording:
        """The prepared recording at `sfreq`. It holds at least the `needed` electrodes."""
        names = self.inputs(needed, recording.channels)
        rows = [recording.channels.index(name) for name in names]
        chosen = replace(recording, data=recording.data[rows], channels=names)
        return self.steps(like)(chosen, sfreq)

    def notices(self, data: str, offered: Sequence[str]) -> list[str]:
        """What is done to a recording that has the electrodes `offered`, and why."""
        steps = []
        if self.highpass:
            steps.append(f"a {self.highpass:g} Hz high-pass")
        if self.lowpass:
            steps.append(f"a {self.lowpass:g} Hz low-pass")
        if self.reference:
            steps.append(f"the {self.reference.replace('rest', 'REST')} reference")
        if not steps:
            return []
        notices = [
            f"Applying what the authors of the training data ({data}) had done to it:"
            f" {', '.join(steps)}. --prepared (prepared=True) skips that for a signal that has"
            " had it."
        ]
        held = [name for name in self.electrodes if name in offered]
        if self.reference and len(held) < len(self.electrodes):
            notices.append(
                f"Their reference was taken over {len(self.electrodes)} electrodes, and only"
                f" {len(held)} of them are here, so expect errors."
            )
        return notices


def already_done_to(data: str) -> Mapping[str, Any]:
    """`Dataset.already_done` of the published set of that name; empty for any other data."""
    if data == "deap":
        from emonet.datasets.deap import Deap

        return Deap.already_done
    if data == "faced":
        from emonet.datasets.faced import Faced

        return Faced.already_done
    if data in ("seed", "seed_features"):
        from emonet.datasets.seed import Seed

        return Seed.already_done
    return {}
