"""Random-feature KCCA against cca-zoo's exact KCCA, and its growth with the number of samples.

Both time the fusion step at fixed settings: scaling, kernel width, random features and CCA.
"""

from collections.abc import Iterator

import numpy as np
import torch
from cca_zoo.nonparametric import KCCA
from torch import Tensor
from torch.profiler import ProfilerActivity, profile

from benchmarks.harness import Result, timed
from emonet.datamodules.windows import Windows
from emonet.models.fusion.encoders import Candidates, CanonicalEncoder
from emonet.models.fusion.lifts import RandomLift

SIZES, RANDOM_FEATURES, COMPONENTS, RIDGE = {"eeg": 300, "gaze": 50}, 256, 3, 0.01
SAMPLES, HELD_OUT = 2000, 1000
# Random features approximate the kernel, so their held-out correlations may be this much lower.
TOLERANCE = 0.1


def run(device: str) -> Iterator[Result]:
    torch.manual_seed(0)
    data = _simulate(100_000, device)
    yield from _growth(data)
    yield _against_exact(data[:SAMPLES], data[-HELD_OUT:])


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


def _against_exact(train: Windows, test: Windows) -> Result:
    ours = timed(lambda: _fit(train))
    encoder = ours.result

    def standardised(data: Windows) -> list[np.ndarray]:
        return [_array(lift.standardised(x)) for lift, x in encoder.pairs(data.views)]

    # The same kernel and the same ridge, in cca-zoo's terms.
    pairs, arrays = encoder.pairs(train.views), standardised(train)
    gammas = [0.5 / float(lift.sigma) ** 2 for lift, _ in pairs]
    added = [RIDGE * float(lift(x).var(1).sum()) for lift, x in pairs]
    peer = KCCA(COMPONENTS, shrinkage=[a / (1 + a) for a in added], kernel="rbf", gamma=gammas)
    theirs = timed(lambda: peer.fit(arrays), repeats=1)
    approximate = _correlations(*map(_array, encoder(test.views)))
    exact = _correlations(*peer.transform(standardised(test)))
    return Result(
        "frkcca against cca-zoo's KCCA",
        theirs.seconds / ours.seconds,
        100,
        agrees=bool((exact - approximate).max() < TOLERANCE),
        peak_megabytes=ours.peak_megabytes,
        detail=f"{SAMPLES:,} simulated samples of 300 and 50 features, m = {RANDOM_FEATURES}:"
        f" {ours.seconds:.3f} s against {theirs.seconds:.1f} s (run once); held-out correlations"
        f" {approximate.round(3).tolist()} against {exact.round(3).tolist()}",
    )


def _array(band: Tensor) -> np.ndarray:
    return band[0].cpu().double().numpy()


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
