"""The hierarchical convolutional network of Li, Zhang and He (2018), one per band."""

from typing import Any

from torch import Tensor, nn

from emonet.datamodules.windows import Schema
from emonet.features.maps import MAP_SIZE
from emonet.models.band_layer import BandLayer
from emonet.models.band_networks import BandNetworks
from emonet.models.pooled_convolution import PooledConvolution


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
        self.convolutions = nn.ModuleList(
            [PooledConvolution(1, MAP_SIZE, 5, self.cells.tolist()), PooledConvolution(6, 8, 3)]
        )

    def representations(self, maps: Tensor) -> list[Tensor]:
        outputs = [maps]
        for convolve, layer in zip(self.convolutions, self.layers, strict=False):
            # The activation is monotonic, so pooling first gives the same with less work.
            outputs.append(self.activate(convolve(outputs[-1], layer.weight, layer.bias)))
        return outputs[1:]
