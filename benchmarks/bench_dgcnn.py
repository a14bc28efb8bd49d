"""An epoch of DGCNN beside TorchEEG's: the same network, windows and batches."""

from collections.abc import Iterator

import torch
from torch import nn
from torch.utils.data import DataLoader, TensorDataset

from benchmarks import torcheeg_dgcnn
from benchmarks.harness import Result, agreement, shuffled, timed_in_turn
from emonet.datamodules.windows import Schema, Windows
from emonet.datasets.seed import CHANNELS
from emonet.features.bands import STANDARD_BANDS
from emonet.models.dgcnn import DGCNN
from emonet.models.dgcnn.layers import GraphNetwork
from emonet.training.fitting import fit

# Four fifths of a SEED recording, and the batch that both sides advise for it.
WINDOWS, BATCH, EPOCHS, CLASSES = 2715, 64, 10, 3
LOGITS_APART = 1e-3


def run(device: str) -> Iterator[Result]:
    torch.manual_seed(0)
    labels = torch.arange(WINDOWS) % CLASSES
    patterns = torch.randn(CLASSES, len(STANDARD_BANDS), len(CHANNELS))
    x = 0.2 * patterns[labels] + torch.randn(WINDOWS, *patterns.shape[1:])
    axes = {"band": list(STANDARD_BANDS), "channel": list(CHANNELS)}
    schema = Schema(classes=list("abc"), views={"de": axes}, target="label", ratings=[])
    nodes_first = TensorDataset(x.mT.contiguous(), labels)

    def ours() -> nn.Module:
        model = DGCNN(schema, epochs=EPOCHS, batch_size=BATCH)
        fit(model, Windows({"de": x}, labels, torch.arange(WINDOWS)), {"accelerator": device})
        return model.network

    def theirs() -> nn.Module:
        network = torcheeg_dgcnn.DGCNN(num_classes=CLASSES)
        batches = DataLoader(nodes_first, BATCH, shuffle=True)
        torcheeg_dgcnn.train(network, batches, EPOCHS, nn.CrossEntropyLoss(), accelerator=device)
        return network

    mine, peer = timed_in_turn(ours, theirs)
    network = mine.result.cpu().eval()
    with torch.no_grad():
        expected, found = _twin_of(network)(x.mT), network(x)
        network.graph.weight.copy_(shuffled(shuffled(network.graph.weight, 0), 1))
        with_shuffled_graph = network(x)
    yield Result(
        "An epoch of DGCNN against TorchEEG's",
        peer.seconds / mine.seconds,
        2,
        agrees=agreement(
            lambda logits: torch.allclose(logits, expected, rtol=0, atol=LOGITS_APART),
            found,
            wrong=with_shuffled_graph,
        ),
        peak_megabytes=mine.peak_megabytes,
        detail=f"{WINDOWS:,} simulated windows of {len(CHANNELS)} electrodes, batches of {BATCH}:"
        f" {mine.seconds / EPOCHS:.3f} s against {peer.seconds / EPOCHS:.3f} s; given our trained"
        f" weights, the peer's logits differ by {(found - expected).abs().max():.0e}",
    )


@torch.no_grad()
def _twin_of(network: GraphNetwork) -> nn.Module:
    """TorchEEG's network with our weights. Loading fails unless both have the same size."""
    twin = torcheeg_dgcnn.DGCNN(num_classes=CLASSES).eval()
    twin.BN1 = nn.Identity()
    own, neighbours = network.filters.weight.T.chunk(2)
    nodes_first = network.dense.weight.unflatten(1, (-1, len(CHANNELS))).mT
    twin.load_state_dict(
        {
            "A": network.graph.adjacency(),
            "layer1.gc1.0.weight": own,
            "layer1.gc1.1.weight": neighbours,
            "fc1.linear.weight": nodes_first.flatten(1),
            "fc1.linear.bias": network.dense.bias,
            **network.head.state_dict(prefix="fc2.linear."),
        }
    )
    return twin
