"""95% intervals of balanced accuracy, and of a paired difference, by a jackknife over units.

A unit is a subject, or a trial of a lone subject. For a mean over subjects the jackknife is
exactly Student's t interval.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

_UPPER_QUANTILE = 0.975
# The variance of a recall that only one unit shows cannot be measured. It is at most this.
_WIDEST_VARIANCE = 0.25
# This many standard errors above chance, half of the widening for shared training data is left.
_FADING, _FADING_OF_DIFFERENCE = 4, 1
# The degrees of freedom that it costs when units train each other's models.
_LOST_FREEDOM = 1 / 3
_STEPS = 8


@dataclass(frozen=True, eq=False)
class Jackknife:
    """A score, and what it would be without each unit.

    Attributes:
        left_out: Shape (units,).
        strata: Each unit's class where every unit has one class; otherwise all 0.
        unmeasured: The variance allowed for classes that a single unit holds.
        padding: What each stratum's variance is raised by, in the order of their numbers.
    """

    value: float
    left_out: np.ndarray
    strata: np.ndarray
    unmeasured: float = 0.0
    padding: np.ndarray | float = 0.0

    @classmethod
    def of_mean(cls, scores: np.ndarray) -> "Jackknife":
        """The mean of two or more units' own scores."""
        left_out = (scores.sum() - scores) / (len(scores) - 1)
        return cls(float(scores.mean()), left_out, np.zeros(len(scores), dtype=int))

    @classmethod
    def of_pooled(cls, confusions: np.ndarray) -> "Jackknife":
        """The balanced accuracy of the sum of counts of shape (units, true, predicted)."""
        present = confusions.sum((0, 2)) > 0
        hits = confusions.diagonal(axis1=1, axis2=2)[:, present]
        sizes = confusions.sum(2)[:, present]
        recall, rest = hits.sum(0) / sizes.sum(0), sizes.sum(0) - sizes
        without = np.where(rest > 0, (hits.sum(0) - hits) / np.maximum(rest, 1), recall)
        holds = sizes > 0
        units, weight = holds.sum(0), 1 / len(recall) ** 2
        unmeasured = float(weight * _WIDEST_VARIANCE * (units == 1).sum())
        value, left_out = float(recall.mean()), without.mean(1)
        if (holds.sum(1) > 1).any():
            return cls(value, left_out, np.zeros(len(holds), dtype=int), unmeasured)
        # A few units of a class may well be all right or all wrong, which shows no spread. So, as
        # Agresti and Coull do for a proportion, the spread counts half a unit that scores 0.5.
        pairs = np.where(units > 1, units * (units - 1), np.inf)
        padding = 0.5 * weight * (recall - 0.5) ** 2 / pairs
        return cls(value, left_out, holds.argmax(1), unmeasured, padding)

    def __sub__(self, other: "Jackknife") -> "Jackknife":
        """The paired difference from another output's score on the same units."""
        left_out = self.left_out - other.left_out
        return Jackknife(self.value - other.value, left_out, self.strata, 4 * self.unmeasured)

    def error(self, lost_freedom: float = 0.0) -> tuple[float, float]:
        """The standard error, and Student's quantile at Welch's degrees of freedom.

        A stratum of n units adds (n − 1) / n · Σ (θ₋ᵢ − mean θ₋ᵢ)² to the variance.
        """
        strata = [self.left_out[self.strata == each] for each in np.unique(self.strata)]
        freedoms = np.array([len(own) - 1 for own in strata])
        variances = freedoms * np.array([own.var() for own in strata]).round(20) + self.padding
        variance = variances.sum() + self.unmeasured
        spread = (variances**2 / np.maximum(freedoms, 1)).sum()
        freedom = variance**2 / spread if spread else max(1, freedoms.sum())
        return math.sqrt(variance), float(stdtrit(max(1, freedom - lost_freedom), _UPPER_QUANTILE))


def score_interval(score: Jackknife, chance: float, shared: float, trials: int) -> list[float]:
    """The true scores from which this one lies within Student's quantile of standard errors.

    Args:
        shared: The share of the units' data that both is scored and trains the others' models.
        trials: How many were scored. They bound a score of 0 or 1, which shows no spread.
    """
    value, (error, quantile) = score.value, score.error(shared * _LOST_FREEDOM)
    if value in (0, 1):
        # Clopper and Pearson's bound, over the units where each is simply right or wrong.
        count = len(score.strata) if score.strata.any() else trials
        bound = (1 - _UPPER_QUANTILE) ** (1 / count)
        return [bound, 1.0] if value else [0.0, 1 - bound]
    ends = []
    for side in (-1, 1):
        end = value
        for _ in range(_STEPS if shared else 1):
            end = value + side * quantile * error * _widening(end - chance, error, shared)
        ends.append(min(1.0, max(0.0, end)))
    return ends


def difference_interval(
    ours: Jackknife, theirs: Jackknife, chance: float, shared: float
) -> list[float]:
    """Of one score less another on the same units, widened as the one nearer to chance needs."""
    widening = max(
        _widening(each.value - chance, each.error()[0], shared, _FADING_OF_DIFFERENCE)
        for each in (ours, theirs)
    )
    difference = ours - theirs
    error, quantile = difference.error()
    reach = quantile * error * widening
    return [max(-1.0, difference.value - reach), min(1.0, difference.value + reach)]


def _widening(above_chance: float, error: float, shared: float, fading: float = _FADING) -> float:
    """By how much the standard error grows where folds train on each other's test units.

    If two units happen to be alike, each is predicted well from the other, so that luck counts
    twice while the spread of the units shows it once. At chance all the variance is of this kind,
    which gives √(1 + shared). That fades as a real effect grows, at a rate chosen by simulation.
    """
    if not error:
        return 1.0
    return math.sqrt(1 + shared / (1 + max(0.0, above_chance) / (fading * error)))
