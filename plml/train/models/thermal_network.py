"""A small residual network for 24×40 thermal crops."""

import copy
from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn import functional

FLIPS = ((), (2,), (3,), (2, 3))  # axes of a batch
MEAN_GREY, GREY_SPREAD = 0.63, 0.15  # of the Raptor Maps crops
FLAT_SPREAD = 0.01  # keeps a blank crop from being stretched into noise
DETAIL_GREY = 0.02  # five grey levels: the size of the faintest spots that are labelled
SURELY_SOUND = 0.8  # after label smoothing and class weights, a clear crop gets little more


def _convolution(inputs: int, outputs: int, stride: int = 1) -> nn.Sequential:
    return nn.Sequential(
        nn.Conv2d(inputs, outputs, 3, stride, 1, bias=False), nn.BatchNorm2d(outputs), nn.ReLU(inplace=True)
    )


class _Residual(nn.Sequential):
    def __init__(self, width: int) -> None:
        super().__init__(_convolution(width, width), _convolution(width, width))

    def forward(self, features: Tensor) -> Tensor:
        return features + super().forward(features)


def contrast_views(crops: Tensor) -> Tensor:
    """Three channels of grey crops from 0 to 1: their level, their own contrast, and their fine detail.

    The level tells a warm module; the other two bring out faint faults and ignore the dark frame.
    """
    inner = crops[:, :, 3:-3, 3:-3]
    mean = inner.mean((2, 3), keepdim=True)
    spread = (inner - mean).abs().mean((2, 3), keepdim=True)
    local = functional.avg_pool2d(crops, 5, 1, 2, count_include_pad=False)
    contrast = 3 * functional.softsign((crops - mean) / (2 * spread + FLAT_SPREAD))
    detail = 3 * functional.softsign((crops - local) / DETAIL_GREY)
    return torch.cat([(crops - MEAN_GREY) / GREY_SPREAD, contrast, detail], dim=1)


class ThermalNetwork(nn.Module):
    """Class logits of a crop, given how it was flipped (an index into FLIPS).

    The early layers learn from all four flips alike. The last are told the flip, because up and down
    matter: plants and shadows reach a module from its lower edge.
    """

    def __init__(self, classes: int, widths: Sequence[int], dropout: float) -> None:
        super().__init__()
        stem, first, second, third = widths
        self.early = nn.Sequential(
            _convolution(3, stem),
            _convolution(stem, first, stride=2),
            _Residual(first),
            _convolution(first, second, stride=2),
            _Residual(second),
            _convolution(second, third),
            nn.MaxPool2d(2),
        )
        self.flip = nn.Parameter(0.3 * torch.randn(len(FLIPS), third))
        self.late = _Residual(third)
        self.head = nn.Sequential(
            nn.BatchNorm1d(2 * third), nn.Dropout(dropout), nn.Linear(2 * third, classes)
        )

    def forward(self, crops: Tensor, flips: Tensor) -> Tensor:
        features = self.early(contrast_views(crops).contiguous(memory_format=torch.channels_last))
        features = self.late(features + self.flip[flips, :, None, None])
        return self.head(torch.cat([features.mean((2, 3)), features.amax((2, 3))], dim=1))


class FlipAveraged(nn.Module):
    """The mean logits of a crop's four flips."""

    def __init__(self, network: nn.Module) -> None:
        super().__init__()
        self.network = network

    def forward(self, crops: Tensor) -> Tensor:
        flipped = torch.stack([crops.flip(axes) if axes else crops for axes in FLIPS], dim=1)
        flips = torch.arange(len(FLIPS)).expand(crops.shape[0], -1)
        return self.network(flipped.flatten(0, 1), flips.flatten()).view(*flips.shape, -1).mean(dim=1)


class Screened(nn.Module):
    """What is exported: the same, but one look at a crop that is surely of the class `sound` settles it.

    Nearly all modules of a plant are. That look is a copy of the network, so that it alone can be quantised.
    """

    def __init__(self, network: nn.Module, sound: int) -> None:
        super().__init__()
        self.screen = copy.deepcopy(network).half().float()  # the export would merge equal weights
        self.averaged, self.sound = FlipAveraged(network), sound

    def forward(self, crops: Tensor) -> Tensor:
        logits = self.screen(crops, torch.zeros(1, dtype=torch.long))
        doubtful = torch.nonzero(logits.softmax(dim=1)[:, self.sound] < SURELY_SOUND)[:, 0]
        closer = self.averaged(torch.cat([crops[:1], crops[doubtful]]))[
            1:
        ]  # the runtime takes no empty batch
        return logits.scatter(0, doubtful[:, None].expand_as(closer), closer)
