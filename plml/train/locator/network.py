"""The locator: a small U-Net that gives its maps at half the picture's resolution."""

from itertools import pairwise

from torch import Tensor, nn
from torch.nn import functional

WIDTHS = (32, 64, 96, 128)  # channels at a 4th, 8th, 16th and 32nd of the picture


def _layer(inputs: int, outputs: int, size: int = 3, stride: int = 1, dilation: int = 1) -> nn.Sequential:
    padding = dilation * (size - 1) // 2
    convolution = nn.Conv2d(inputs, outputs, size, stride, padding, dilation, bias=False)
    return nn.Sequential(convolution, nn.BatchNorm2d(outputs), nn.ReLU(inplace=True))


class _Residual(nn.Module):
    def __init__(self, channels: int, dilation: int = 1) -> None:
        super().__init__()
        self.body = nn.Sequential(
            _layer(channels, channels, dilation=dilation), _layer(channels, channels)[:2]
        )
        nn.init.constant_(self.body[1][1].weight, 0.2)

    def forward(self, features: Tensor) -> Tensor:
        return functional.relu(features + self.body(features))


class LocatorNetwork(nn.Module):
    """From (n, 2, height, width) prepared pictures, with sides a multiple of 32, to logits of `maps` maps.

    The deepest stage sees some 500 pixels, so that it can carry a lattice across a substring that is unlit.
    """

    def __init__(self, maps: int) -> None:
        super().__init__()
        stages = [
            nn.Sequential(_layer(2, 16, 4, 2), _layer(16, WIDTHS[0], 4, 2), _layer(WIDTHS[0], WIDTHS[0]))
        ]
        stages += [nn.Sequential(_layer(a, b, stride=2), _Residual(b)) for a, b in pairwise(WIDTHS)]
        stages[-1].append(_Residual(WIDTHS[-1], dilation=2))
        self.down = nn.ModuleList(stages)
        self.narrow = nn.ModuleList(_layer(b, a, 1)[:2] for a, b in pairwise(WIDTHS))
        self.up = nn.ModuleList(_layer(width, width) for width in WIDTHS[:-1])
        self.head = nn.Conv2d(WIDTHS[0], 4 * maps, 3, padding=1)

    def forward(self, pictures: Tensor) -> Tensor:
        features, skips = pictures, []
        for stage in self.down:
            features = stage(features)
            skips.append(features)
        for skip, narrow, up in reversed(list(zip(skips, self.narrow, self.up, strict=False))):
            features = up(skip + functional.interpolate(narrow(features), scale_factor=2.0))
        return functional.pixel_shuffle(self.head(features), 2).float()
