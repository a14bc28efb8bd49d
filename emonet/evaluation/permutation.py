"""Labels dealt again at random, and the p-value that they give a held-out score."""

import math
from dataclasses import dataclass

import numpy as np

from emonet.datamodules.index import WindowIndex
from emonet.evaluation.scores import Decisions, mean_of_known
from emonet.runtime.storage import derived_seed

_BETWEEN_SUBJECTS = -1


@dataclass(frozen=True, eq=False)
class Exchange:
    """Who may swap labels with whom, if the signal says nothing about them.

    Attributes:
        carrier: For each trial, the first trial of what carries its label: the trial itself, or a
            session or subject of one class. Shape (trials,).
        blocks: The carriers that swap among themselves.
    """

    carrier: np.ndarray
    blocks: list[np.ndarray]

    @classmethod
    def of(
        cls, subject: np.ndarray, session: np.ndarray, label: np.ndarray, held_out: str
    ) -> "Exchange":
        """Trials swap within their subject, or within their session if sessions are held out.

        A session or subject of one class swaps as a whole, where the protocol keeps it whole.

        Args:
            subject, session, label: Numbers from 0, shape (trials,). No two subjects share a
                session's number.
        """
        carrier, block = np.arange(len(label)), subject.copy()
        for each in np.unique(subject) if held_out in ("session", "subject") else ():
            own = np.flatnonzero(subject == each)
            _, first, member = np.unique(session[own], return_index=True, return_inverse=True)
            if held_out == "subject" and (label[own] == label[own[0]]).all():
                carrier[own], block[own] = own[0], _BETWEEN_SUBJECTS
            elif (label[own] == label[own[first]][member]).all():
                carrier[own] = own[first][member]
            elif held_out == "session":
                block[own] = subject.max() + 1 + session[own]
        return cls(carrier, [np.unique(carrier[block == each]) for each in np.unique(block)])

    @classmethod
    def of_index(cls, index: WindowIndex, held_out: str) -> "Exchange":
        rows = np.unique(index.trial, return_index=True)[1]
        subject, session = index.groups("subject", rows), index.groups("session", rows)
        return cls.of(subject, session, index.labels, held_out)

    @classmethod
    def of_decisions(cls, decisions: Decisions, held_out: str) -> "Exchange":
        """Over the distinct trials, in increasing order."""
        first = np.unique(decisions.trial, return_index=True)[1]
        session = decisions.subject if decisions.session is None else decisions.session
        return cls.of(decisions.subject[first], session[first], decisions.label[first], held_out)

    def donors(self, index: WindowIndex, seed: int, draw: int) -> np.ndarray:
        """For each trial of the index, the trial whose label it takes in this draw."""
        donors = np.arange(len(self.carrier))
        generators: dict[str, np.random.Generator] = {}
        for block in self.blocks:
            subject = index.infos[block[0]].subject
            fresh = np.random.default_rng(derived_seed(seed, "labels", draw, subject))
            donors[block] = generators.setdefault(subject, fresh).permutation(block)
        return donors[self.carrier]

    def mixes_classes(self, label: np.ndarray) -> bool:
        """Whether some permutation does more than rename the classes of a block."""
        counts = [np.bincount(label[block]) for block in self.blocks]
        return any(each.max() > 1 and (each > 0).sum() > 1 for each in counts)

    def log_labellings(self, label: np.ndarray) -> float:
        """The log of the number of distinct ways to deal the labels."""
        return sum(
            math.lgamma(len(block) + 1)
            - sum(math.lgamma(count + 1) for count in np.bincount(label[block]))
            for block in self.blocks
        )


def permuted_scores(
    decisions: Decisions, one_model: bool, draws: int, seed: int, held_out: str = "trial"
) -> np.ndarray:
    """Balanced accuracy of fixed predictions under permuted labels, shape (draws,)."""
    exchange = Exchange.of_decisions(decisions, held_out)
    first = np.unique(decisions.trial, return_index=True)[1]
    labels, n_classes = decisions.label[first], decisions.p.shape[1]
    answers = np.zeros((len(first), n_classes))
    np.add.at(answers, exchange.carrier, decisions.confusions(decisions.trial).sum(1))
    owner = np.unique(decisions.subject[first], return_inverse=True)[1]
    owner = np.zeros_like(owner) if one_model else owner
    hits, sizes = np.zeros((2, owner.max() + 1, draws, n_classes))
    rng = np.random.default_rng(derived_seed(seed, "permutation"))
    for block in exchange.blocks:
        drawn = rng.permuted(np.tile(labels[block], (draws, 1)), axis=1)
        for label in np.unique(labels[block]):
            answered = (drawn == label) @ answers[block]
            hits[owner[block[0]], :, label] += answered[:, label]
            sizes[owner[block[0]], :, label] += answered.sum(1)
    return mean_of_known(np.where(sizes > 0, hits / np.maximum(sizes, 1), np.nan)).mean(0)


def null_scores(
    decisions: Decisions, one_model: bool, held_out: str, draws: int, seed: int
) -> np.ndarray:
    """What the score would be with no effect, without training again. Shape (draws,).

    To second order, a cross-validated score is a sum over pairs of a test trial and a training
    trial. Where each of a pair is tested by a model of the other, the two terms can be equal, but
    permuting labels against fixed predictions takes them for independent. So the variance of the
    permuted scores is raised by the share of trials that are tested, up to twofold. A single split
    has no such pairs, and its test is exact.
    """
    null = permuted_scores(decisions, one_model, draws, seed, held_out)
    models = 1 if one_model else len(np.unique(decisions.subject))
    if decisions.folds <= models and not decisions.pretrained:
        return null
    return null.mean() + math.sqrt(1 + decisions.tested) * (null - null.mean())


def p_value(observed: float, null: np.ndarray) -> float:
    """The share of scores at least as high, the observed one included."""
    return (int((null >= observed - 1e-12).sum()) + 1) / (len(null) + 1)
