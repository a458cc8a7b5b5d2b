"""The cell network: fully convolutional, with a score and a map for each class."""

import torch
from torch import Tensor, nn
from torch.nn import functional

MAP_STRIDE = 4
PRIOR_LOGIT = -6.0  # nearly every place on a cell is sound
POOL_OFFSET = 2.0  # keeps the summed odds of some 200 sound places well under one
DETAIL_CHANNELS = 24
NOVELTY_TILES = 1000  # whose embeddings stand for the training data


class _Context(nn.Module):
    """A cheap dilated residual block: it lets each place see most of the cell."""

    def __init__(self, channels: int, dilation: int, inner: int = 96) -> None:
        super().__init__()
        self.body = nn.Sequential(
            *_convolution(channels, inner, 1),
            nn.ReLU(),
            *_convolution(inner, inner, 3, dilation),
            nn.ReLU(),
            *_convolution(inner, channels, 1),
        )
        nn.init.constant_(self.body[-1].weight, 0.1)  # so as not to upset pretrained features at first

    def forward(self, features: Tensor) -> Tensor:
        return functional.relu(features + self.body(features))


def _convolution(inputs: int, outputs: int, size: int, dilation: int = 1) -> tuple[nn.Module, nn.Module]:
    padding = dilation * (size // 2)
    return nn.Conv2d(inputs, outputs, size, 1, padding, dilation, bias=False), nn.BatchNorm2d(outputs)


class MapNetwork(nn.Module):
    """Evidence for each class at each place; a tile's score is the log of its summed odds."""

    def __init__(self, backbone: nn.Module, classes: int, size: tuple[int, int]) -> None:
        super().__init__()
        with torch.no_grad():
            features = backbone.eval()(torch.zeros(1, 1, *size))
        shallow, deep = features[0].shape[1], features[-1].shape[1]
        self.backbone = backbone
        self.context = nn.Sequential(_Context(deep, 1), _Context(deep, 2))
        self.evidence = nn.Conv2d(deep, classes, 1)
        nn.init.constant_(self.evidence.bias, PRIOR_LOGIT)
        self.shallow = nn.Sequential(*_convolution(shallow, DETAIL_CHANNELS, 1))
        self.deep = nn.Sequential(*_convolution(deep, DETAIL_CHANNELS, 1))
        self.detail = nn.Conv2d(DETAIL_CHANNELS, 4 * classes, 3, padding=1)

    def forward(self, tiles: Tensor) -> tuple[Tensor, Tensor, Tensor, Tensor]:
        """Logits, fine maps, the coarse evidence behind the logits, and the features of each place."""
        stages = self.backbone(tiles * 2)  # prepared tiles vary about half as much as ImageNet's pictures
        features = self.context(stages[-1])
        evidence = self.evidence(features).float()
        logits = torch.logsumexp(evidence.flatten(2), dim=2) - POOL_OFFSET

        half = [int(side) // (2 * MAP_STRIDE) for side in tiles.shape[2:]]
        detail = _resized(self.shallow(stages[0]), half) + _resized(self.deep(features), half)
        maps = functional.pixel_shuffle(self.detail(functional.relu(detail)), 2).float()
        maps = maps + _resized(evidence.detach(), [2 * side for side in half])
        return logits, maps, evidence, features


def embedding_of(features: Tensor) -> Tensor:
    """One vector for each tile: the mean of its places' features, and then their maximum."""
    return torch.cat([features.mean(dim=(2, 3)), features.amax(dim=(2, 3))], dim=1).float()


def _resized(maps: Tensor, size: list[int]) -> Tensor:
    if [int(side) for side in maps.shape[2:]] == size:
        return maps
    return functional.interpolate(maps, size=size, mode="bilinear")


class Deployed(nn.Module):
    """The network as exported, with each tile's distance from the training data.

    Novelty is the Mahalanobis distance of the tile's mean features from those of the `trained`
    embeddings, scaled to 1 at `NOVELTY_QUANTILE` of the `unseen` ones.
    """

    OUTPUTS = ("logits", "maps", "novelty", "embedding", "patches")
    PATCH_FEATURES = 48  # a random projection to so many keeps the distances between patches
    NOVELTY_QUANTILE = 0.99
    SHRINKAGE = 0.5  # toward a round distribution: a few hundred tiles cannot fix a full covariance

    def __init__(self, network: nn.Module, trained: Tensor, unseen: Tensor) -> None:
        super().__init__()
        self.network = network
        means = trained[:, : trained.shape[1] // 2].double()
        variances, axes = torch.linalg.eigh(torch.cov(means.T, correction=0))
        self.register_buffer("centre", means.mean(dim=0).float())
        self.register_buffer(
            "whiten", (axes / torch.sqrt(variances + self.SHRINKAGE * variances.mean() + 1e-9)).float()
        )
        projection = torch.randn(
            self.PATCH_FEATURES, means.shape[1], 1, 1, generator=torch.Generator().manual_seed(0)
        )
        self.register_buffer("projection", projection)
        self.whiten /= torch.quantile(self._novelty(unseen), self.NOVELTY_QUANTILE).clamp(min=1e-6)

    def _novelty(self, embedding: Tensor) -> Tensor:
        return ((embedding[:, : len(self.centre)] - self.centre) @ self.whiten).square().sum(dim=1).sqrt()

    def forward(self, tiles: Tensor) -> tuple[Tensor, ...]:
        logits, maps, _, features = self.network(tiles)
        embedding = embedding_of(features)
        return logits, maps, self._novelty(embedding), embedding, functional.conv2d(features, self.projection)
