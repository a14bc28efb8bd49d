"""PLI and PLV against mne-connectivity, and graph measures against bctpy."""

import warnings
from collections.abc import Callable, Iterator

import bct
import numpy as np
import torch
from mne.time_frequency import morlet
from mne_connectivity import spectral_connectivity_time
from torch import Tensor

from benchmarks.harness import Result, agreement, shuffled, timed, timed_in_turn
from emonet.datamodules.extractors.connectivity import ConnectivityFeatures
from emonet.features import graph_metrics, pli, plv
from emonet.features.graphs import strongest_graphs
from emonet.features.tensors import in_chunks

SFREQ, CHANNELS, SECONDS, WINDOWS = 256, 32, 6, 20
CENTRES, CYCLES = np.array([6.0, 10, 16, 25, 38, 53]), 7.0
# The two sides treat a window's ends differently; nothing else separates them.
TOLERANCE = 0.06
GRAPHS_FOR_PEER = 200


def run(device: str) -> Iterator[Result]:
    random = np.random.default_rng(0)
    eeg = random.standard_normal((WINDOWS, CHANNELS, SECONDS * SFREQ))
    source = random.standard_normal((WINDOWS, SECONDS * SFREQ))
    for channel in range(CHANNELS):
        eeg[:, channel] += channel % 4 * np.roll(source, channel, axis=-1)
    signal = torch.tensor(eeg, dtype=torch.float32, device=device)
    for measure in (pli, plv):
        yield _synchrony(measure, eeg, signal)
    yield _graphs(strongest_graphs(_per_band(pli, signal), ConnectivityFeatures.densities))


def _per_band(measure: Callable[[Tensor], Tensor], signal: Tensor) -> Tensor:
    """Behind the peer's Morlet filters, so that both sides measure, and pay for, the same bands."""
    wavelets, samples = morlet(SFREQ, CENTRES, CYCLES, zero_mean=True), signal.shape[-1]
    points = samples + 2 * SFREQ
    centred = [np.roll(np.pad(w.real, (0, points - len(w))), -(len(w) // 2)) for w in wavelets]
    gains = torch.fft.rfft(signal.new_tensor(np.stack(centred)))[:, None]

    def filtered(windows: Tensor) -> Tensor:
        bands = torch.fft.irfft(torch.fft.rfft(windows, points)[:, None] * gains, points)
        return measure(bands[..., :samples])

    return in_chunks(filtered, signal, 2, 4 * len(CENTRES) * signal[0].nbytes)


def _synchrony(measure: Callable[[Tensor], Tensor], eeg: np.ndarray, signal: Tensor) -> Result:
    def peer() -> np.ndarray:
        return spectral_connectivity_time(
            eeg, CENTRES, measure.__name__, sfreq=SFREQ, n_cycles=CYCLES, verbose="error"
        ).get_data("dense")

    ours, theirs = timed_in_turn(lambda: _per_band(measure, signal), peer, rounds=3)
    below = np.tril_indices(CHANNELS, -1)
    found = ours.result.cpu().numpy()[..., *below]
    expected = np.moveaxis(theirs.result, -1, 1)[..., *below]
    error = np.abs(found - expected)
    return Result(
        f"{measure.__name__.upper()} against mne-connectivity",
        theirs.seconds / ours.seconds,
        10,
        agrees=agreement(
            lambda pairs: np.abs(pairs - expected).max() < TOLERANCE,
            found,
            wrong=shuffled(found, -1),
        ),
        peak_megabytes=ours.peak_megabytes,
        detail=f"{WINDOWS} windows of {CHANNELS} channels × {SECONDS} s, {len(CENTRES)} bands,"
        f" filtering included: {ours.seconds:.3f} s against {theirs.seconds:.2f} s; mean"
        f" difference {error.mean():.4f}, largest {error.max():.3f}",
    )


def _by_bctpy(graph: np.ndarray) -> np.ndarray:
    return np.r_[
        bct.clustering_coef_bu(graph).mean(),
        bct.charpath(bct.distance_bin(graph), include_infinite=False)[0],
        bct.assortativity_bin(graph),
        bct.efficiency_bin(graph),
        bct.efficiency_bin(graph, local=True).mean(),
        bct.betweenness_bin(graph),
        bct.degrees_und(graph),
    ]


def _graphs(graphs: Tensor) -> Result:
    graphs = graphs.flatten(0, -3)
    some = graphs[:GRAPHS_FOR_PEER].cpu().numpy().astype(float)
    ours = timed(lambda: graph_metrics(graphs))
    with warnings.catch_warnings(action="ignore"):
        theirs = timed(lambda: np.nan_to_num([_by_bctpy(graph) for graph in some]))
    measures = torch.column_stack(list(ours.result.values()))[: len(some)].cpu()
    each, peer_each = 1000 * ours.seconds / len(graphs), 1000 * theirs.seconds / len(some)
    return Result(
        "Graph measures against bctpy",
        peer_each / each,
        5,
        agrees=agreement(
            lambda found: np.allclose(found, theirs.result, rtol=1e-4, atol=1e-4),
            measures,
            wrong=shuffled(measures),
        ),
        peak_megabytes=ours.peak_megabytes,
        detail=f"{len(graphs)} graphs of {CHANNELS} nodes, densities 10–55%: {each:.3f} ms each"
        f" against {peer_each:.2f} ms (bctpy timed on {len(some)})",
    )
