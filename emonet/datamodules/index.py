"""Which trial and subject each window belongs to: all that a protocol may see."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from emonet.datamodules.labels import Labelling, ratings_of
from emonet.datamodules.windows import RATING_CLASSES, UNLABELLED
from emonet.errors import EmonetError
from emonet.trial import TrialInfo

Group = Literal["window", "trial", "session", "subject"]


@dataclass(frozen=True, eq=False)
class WindowIndex:
    """A study's windows, numbered by row, trial after trial.

    Attributes:
        infos, labels, ratings: One item per trial; labels index `classes`.
        trial, start: One item per window: its trial's number, and its time in seconds.
    """

    classes: list[str]
    infos: list[TrialInfo]
    labels: np.ndarray
    ratings: dict[str, np.ndarray]
    trial: np.ndarray
    start: np.ndarray

    @classmethod
    def of(
        cls, infos: Sequence[TrialInfo], starts: Sequence[np.ndarray], labelling: Labelling
    ) -> "WindowIndex":
        """Index labelled trials, given the times of their windows."""
        counts = Counter((info.subject, info.session, info.name) for info in infos)
        (subject, session, name), count = counts.most_common(1)[0]
        if count > 1:
            raise EmonetError(
                f"session {session} of {subject} has {count} trials called {name}. Give each trial"
                " its own name."
            )
        names = [str(labelling.class_of(info)) for info in infos]
        classes = sorted(set(names))
        if len(classes) < 2:
            by_label = labelling.target == "label"
            remedy = "Add trials of another class" if by_label else "Move data.threshold"
            raise EmonetError(
                f"every trial has the same {labelling.target}, '{classes[0]}', and a recogniser"
                f" needs two classes. {remedy}, or choose another data.target."
            )
        codes = {None: UNLABELLED} | {name: at for at, name in enumerate(RATING_CLASSES)}
        return cls(
            classes,
            list(infos),
            np.array([classes.index(name) for name in names]),
            {
                rating: np.array([codes[labelling.side(info, rating)] for info in infos])
                for rating in ratings_of(infos)
            },
            np.repeat(np.arange(len(infos)), [len(times) for times in starts]),
            np.concatenate(starts),
        )

    def by_subject(self) -> dict[str, np.ndarray]:
        """The numbers of each subject's trials."""
        trials: dict[str, list[int]] = {}
        for number, info in enumerate(self.infos):
            trials.setdefault(info.subject, []).append(number)
        return {subject: np.array(numbers) for subject, numbers in trials.items()}

    def rows_of(self, trials: np.ndarray) -> np.ndarray:
        """The rows of these trials' windows, in increasing order."""
        return np.flatnonzero(np.isin(self.trial, trials))

    def groups(self, kind: Group, rows: np.ndarray) -> np.ndarray:
        """A number for the window, trial, session or subject of each row."""
        if kind == "window":
            return rows
        if kind == "trial":
            return self.trial[rows]
        owners = [
            f"{info.subject}\0{info.session if kind == 'session' else ''}" for info in self.infos
        ]
        return np.unique(np.array(owners, dtype=object), return_inverse=True)[1][self.trial[rows]]

    def relabelled(self, donors: np.ndarray) -> "WindowIndex":
        """The same windows, with each trial labelled and rated as its donor is."""
        ratings = {name: sides[donors] for name, sides in self.ratings.items()}
        return replace(self, labels=self.labels[donors], ratings=ratings)
