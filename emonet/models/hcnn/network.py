"""The hierarchical convolutional network of Li, Zhang and He (2018), one per band."""

from typing import Any, cast

from torch import Tensor, nn

from emonet.datamodules.windows import Schema
from emonet.features.maps import MAP_SIZE
from emonet.models.band_layer import BandLayer
from emonet.models.band_networks import BandNetworks
from emonet.models.hcnn.convolution_stack import ConvolutionStack
from emonet.models.hcnn.pooled_convolution import Taps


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
        self.layouts = nn.ModuleList([Taps(1, MAP_SIZE, 5, self.cells.tolist()), Taps(6, 8, 3)])
        self._stacks: dict[int, ConvolutionStack] = {}

    def representation(self, x: Tensor, depth: int) -> Tensor:
        return self._new_stack(len(x)).representation(x, depth)

    def logits(self, x: Tensor) -> Tensor:
        if not self.training:
            return self._new_stack(len(x)).logits(x)
        if len(x) not in self._stacks:
            self._stacks[len(x)] = self._new_stack(len(x))
        return self._stacks[len(x)].logits(x)

    def on_train_end(self) -> None:
        self._stacks.clear()

    def _new_stack(self, windows: int) -> ConvolutionStack:
        layouts = cast(list[Taps], list(self.layouts))
        return ConvolutionStack(layouts, list(self.layers.parameters()), self.activate, windows)
