"""The hierarchical convolutional network of Li, Zhang and He (2018), one per band."""

from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional

from emonet.datamodules.windows import Schema
from emonet.models.band_networks import BandLayer, BandNetworks


class HCNN(BandNetworks):
    """5×5 convolution to 6 maps, pool, 3×3 convolution to 16 maps, pool, 144 to classes."""

    name = "hcnn"
    method = (
        "Each band's 20×20 map went through its own convolutional network (5×5 and 3×3"
        " convolutions, each max-pooled), and the bands' outputs were fused."
    )

    def __init__(self, schema: Schema, **recipe: Any) -> None:
        super().__init__(schema, **recipe)
        self.save_hyperparameters(logger=False)
        bands = len(self.bands)
        self.layer_names = ["pooling 1", "pooling 2"]
        self.layers = nn.ModuleList(
            [
                BandLayer(bands, 6, 1, 5, 5),
                BandLayer(bands, 16, 6, 3, 3),
                BandLayer(bands, self.n_classes, 144),
            ]
        )

    def representations(self, maps: Tensor) -> list[Tensor]:
        bands, x, outputs = len(self.bands), maps, []
        for layer in self.layers[:-1]:
            weight = layer.weight.flatten(0, 1).contiguous(memory_format=torch.channels_last)
            x = functional.conv2d(x, weight, layer.bias.flatten(), groups=bands)
            # The activation is monotonic, so pooling first gives the same with less work.
            x = self.activate(functional.max_pool2d(x, 2))
            outputs.append(x.unflatten(1, (bands, -1)))
        return outputs
