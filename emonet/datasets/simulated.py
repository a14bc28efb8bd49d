"""A seeded, simulated study, for a first run and for tests. It says nothing about real EEG."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from emonet import electrodes
from emonet.datasets.base import Dataset, Source
from emonet.datasets.simulator.eeg import Physiology, simulate_eeg
from emonet.datasets.simulator.gaze import simulate_gaze
from emonet.errors import EmonetError, require_number
from emonet.trial import RATINGS, Layout, Recording, Stretch, Trial, TrialInfo

_CHANNELS = (
    "Fp1", "AF3", "F3", "F7", "FC5", "FC1", "C3", "T7", "CP5", "CP1", "P3", "P7", "PO3", "O1", "Oz",
    "Pz", "Fp2", "AF4", "Fz", "F4", "F8", "FC6", "FC2", "Cz", "C4", "T8", "CP6", "CP2", "P4", "P8",
    "PO4", "O2",
)  # fmt: skip
_BASELINE_SECONDS = 12
_DESIGN, _HEAD, _EEG, _REST, _GAZE, _CLIPS = range(6)


class SimulatedDataset(Dataset):
    """Labels, four ratings that follow them, EEG, gaze and a resting baseline per trial.

    Every session shows the same clips, each of one class, in an order of its own. A clip leaves
    no trace in the signals beyond its class.

    Args:
        trials_per_class: In each session.
        effect: The size of every class effect. At 0 the signals know nothing of the class.
        seed: Decides the data; the run's own `seed` decides splits and training.
    """

    name = "simulated"
    simulated = True

    def __init__(
        self,
        n_subjects: int = 5,
        sessions: int = 1,
        trials_per_class: int = 5,
        seconds: float = 24.0,
        classes: Sequence[str] = ("negative", "neutral", "positive"),
        channels: Sequence[str] = _CHANNELS,
        sfreq: float = 128.0,
        effect: float = 1.0,
        gaze: bool = True,
        seed: int = 0,
    ) -> None:
        require_number("data.n_subjects", n_subjects, at_least=1, at_most=10_000)
        require_number("data.sessions", sessions, at_least=1, at_most=100)
        require_number("data.trials_per_class", trials_per_class, at_least=1, at_most=1000)
        require_number("data.seconds", seconds, at_least=0.5, at_most=3600)
        require_number("data.sfreq", sfreq, at_least=32, at_most=2048)
        require_number("data.effect", effect, at_least=0, at_most=10)
        require_number("data.seed", seed, at_least=0)
        names = [electrodes.standard_name(name) for name in channels]
        if None in names or len(set(names)) < max(2, len(names)):
            raise EmonetError("data.channels must list two or more different 10-05 electrodes.")
        if not classes or len(set(classes)) < len(classes):
            raise EmonetError("data.classes must list different names.")
        self.n_subjects, self.sessions, self.trials_per_class = (
            n_subjects,
            sessions,
            trials_per_class,
        )
        self.seconds, self.sfreq, self.effect = seconds, float(sfreq), effect
        self.classes, self.channels = list(classes), tuple(map(str, names))
        self.gaze, self.seed = gaze, seed

    def sources(self) -> list[Source]:
        settings = {
            key: at for key, at in vars(self).items() if key not in ("n_subjects", "sessions")
        }
        return [
            Source(
                name=f"S{subject:02d}, session {session}",
                subject=f"S{subject:02d}",
                files=(),
                layout=partial(Layout, self.channels, self.sfreq, gaze=self.gaze),
                read=partial(self._read, subject, session),
                settings=settings,
                infos=self._infos(subject, session),
            )
            for subject in range(1, self.n_subjects + 1)
            for session in range(1, self.sessions + 1)
        ]

    def _rng(self, *path: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, *path])

    def _infos(self, subject: int, session: int) -> tuple[TrialInfo, ...]:
        rng, count = self._rng(_DESIGN, subject, session), len(self.classes)
        labels = rng.permutation(np.arange(count).repeat(self.trials_per_class))
        valence, arousal = np.sign(labels - (count - 1) / 2), 1 - 2 * (labels % 2)
        # Dominance and liking follow arousal and valence, less closely.
        centres = 5 + np.stack([2 * valence, 2 * arousal, arousal, valence], axis=1)
        ratings = (centres + rng.uniform(-1.8, 1.8, centres.shape)).round(2).tolist()
        shuffler = self._rng(_CLIPS, subject, session)
        clips = [iter(shuffler.permutation(self.trials_per_class) + 1) for _ in self.classes]
        return tuple(
            TrialInfo(
                f"S{subject:02d}",
                str(session),
                str(at + 1),
                self.classes[label],
                dict(zip(RATINGS, ratings[at], strict=True)),
                stimulus=f"{self.classes[label]} {next(clips[label])}",
            )
            for at, label in enumerate(labels)
        )

    def _read(self, subject: int, session: int) -> Iterator[Trial]:
        head = Physiology.draw(
            self.channels, self._rng(_HEAD, subject), self._rng(_HEAD, subject, session)
        )
        for at, info in enumerate(self._infos(subject, session), start=1):
            label, place = self.classes.index(str(info.label)), (subject, session, at)
            gaze_seeds = [self.seed, _GAZE, subject], [self.seed, _GAZE, *place]
            gaze = partial(simulate_gaze, label, self.effect, self.seconds, *gaze_seeds)
            yield Trial(
                info,
                self._stretch(head, label, self.effect, self.seconds, (_EEG, *place)),
                gaze if self.gaze else None,
                partial(self._stretch, head, 0, 0.0, _BASELINE_SECONDS, (_REST, *place)),
            )

    def _stretch(
        self, head: Physiology, label: int, effect: float, seconds: float, path: tuple[int, ...]
    ) -> Stretch:
        samples = round(seconds * self.sfreq)
        data = simulate_eeg(head, label, effect, samples, self.sfreq, self._rng(*path))
        return Stretch(Recording(data, self.sfreq, self.channels, "simulated recording"))
