"""Random-feature KCCA beside exact KCCA and scikit-learn's random features, and how it grows.

All time the fusion step at fixed settings: scaling, kernel width, random features and CCA.
"""

from collections.abc import Iterator

import numpy as np
import torch
from cca_zoo.linear import RidgeCCA
from cca_zoo.nonparametric import KCCA
from sklearn.kernel_approximation import RBFSampler
from torch import Tensor
from torch.profiler import ProfilerActivity, profile

from benchmarks.harness import Result, Timed, agreement, shuffled, timed
from emonet.datamodules.windows import Windows
from emonet.models.fusion.encoders import Candidates, CanonicalEncoder
from emonet.models.fusion.lifts import RandomLift

SIZES, RANDOM_FEATURES, COMPONENTS, RIDGE = {"eeg": 300, "gaze": 50}, 256, 3, 0.01
SAMPLES, HELD_OUT = 2000, 1000
# Random features approximate the kernel, so their held-out correlations may be this much lower.
BELOW_EXACT = 0.1
# Each side draws its own random features.
BELOW_SAMPLED = 0.05


def run(device: str) -> Iterator[Result]:
    torch.manual_seed(0)
    data = _simulate(100_000, device)
    yield from _growth(data)
    yield from _against_peers(data[:SAMPLES], data[-HELD_OUT:])


def _simulate(count: int, device: str) -> Windows:
    """Two noisy, nonlinear mixtures of the same three sources."""
    sources = torch.randn(count, COMPONENTS)
    views = {
        name: torch.sin(sources @ torch.randn(COMPONENTS, size) + 6 * torch.rand(size))
        + 0.5 * torch.randn(count, size)
        for name, size in SIZES.items()
    }
    return Windows(views, torch.zeros(count, dtype=torch.long), torch.arange(count)).to(device)


def _fit(train: Windows) -> CanonicalEncoder:
    lifts = {
        name: RandomLift({"feature": list(map(str, range(size)))}, RANDOM_FEATURES)
        for name, size in SIZES.items()
    }
    encoder = CanonicalEncoder(lifts, Candidates([RIDGE], [COMPONENTS]))
    encoder.fit(train)
    return encoder


def _correlations(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.corrcoef(first.T, second.T).diagonal(COMPONENTS)


def _against_peers(train: Windows, test: Windows) -> Iterator[Result]:
    ours = timed(lambda: _fit(train), 5)
    encoder = ours.result
    first, second = map(_array, encoder(test.views))
    seen, unseen = (
        [_array(lift.standardised(x)) for lift, x in encoder.pairs(data.views)]
        for data in (train, test)
    )

    def row(peer: str, took: Timed, views: list, tolerance: float, target: float | None) -> Result:
        found, reached = _correlations(first, second), _correlations(*views)
        return Result(
            f"frkcca against {peer}",
            took.seconds / ours.seconds,
            target,
            agrees=agreement(
                lambda paired: (reached - _correlations(first, paired)).max() < tolerance,
                second,
                wrong=shuffled(second),
            ),
            peak_megabytes=ours.peak_megabytes,
            detail=f"{SAMPLES:,} simulated samples of 300 and 50 features, m = {RANDOM_FEATURES}:"
            f" {ours.seconds:.3f} s against {took.seconds:.3g} s; held-out correlations"
            f" {found.round(3).tolist()} against {reached.round(3).tolist()}",
        )

    # The same kernel and the same ridge, in cca-zoo's terms.
    pairs = encoder.pairs(train.views)
    gammas = [0.5 / float(lift.sigma) ** 2 for lift, _ in pairs]
    added = [RIDGE * float(lift(x).var(1).sum()) for lift, x in pairs]
    shrinkage = [each / (1 + each) for each in added]
    samplers = [
        RBFSampler(gamma=gamma, n_components=RANDOM_FEATURES, random_state=at)
        for at, gamma in enumerate(gammas)
    ]
    linear = RidgeCCA(COMPONENTS, shrinkage=shrinkage)
    took = timed(lambda: linear.fit(list(map(RBFSampler.fit_transform, samplers, seen))), 5)
    views = linear.transform(list(map(RBFSampler.transform, samplers, unseen)))
    yield row(
        "scikit-learn's RBFSampler with cca-zoo's linear CCA", took, views, BELOW_SAMPLED, None
    )

    exact = KCCA(COMPONENTS, shrinkage=shrinkage, kernel="rbf", gamma=gammas)
    took = timed(lambda: exact.fit([view.astype(float) for view in seen]), 1)
    yield row("cca-zoo's exact KCCA", took, exact.transform(unseen), BELOW_EXACT, 100)


def _array(band: Tensor) -> np.ndarray:
    return band[0].cpu().numpy()


def _growth(data: Windows) -> Iterator[Result]:
    small, large = data[: len(data) // 10], data
    seconds = [timed(lambda part=part: _fit(part)).seconds for part in (small, large)]
    yield Result(
        "frkcca's time from 10,000 to 100,000 samples",
        seconds[1] / seconds[0],
        12,
        at_most=True,
        detail=f"{seconds[0]:.3f} s and {seconds[1]:.3f} s",
    )
    megabytes = [_working_megabytes(part) for part in (small, large)]
    yield Result(
        "frkcca's working memory from 10,000 to 100,000 samples",
        round(megabytes[1] / megabytes[0], 2),
        1,
        at_most=True,
        peak_megabytes=megabytes[1],
        detail=f"{megabytes[0]:.1f} MB and {megabytes[1]:.1f} MB of tensors, beside the input",
    )


def _working_megabytes(train: Windows) -> float:
    """The peak of torch's own allocations, which the process's size is too coarse to show."""
    if train.labels.is_cuda:
        torch.cuda.reset_peak_memory_stats()
        before = torch.cuda.memory_allocated()
        _fit(train)
        return (torch.cuda.max_memory_allocated() - before) / 2**20
    with profile(activities=[ProfilerActivity.CPU], profile_memory=True) as profiler:
        _fit(train)
    events = [
        each for each in profiler.profiler.kineto_results.events() if each.name() == "[memory]"
    ]
    changes = [each.nbytes() for each in sorted(events, key=lambda each: each.start_ns())]
    return float(np.cumsum(changes).max()) / 2**20
