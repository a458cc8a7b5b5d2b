"""The head of a probe: from a frozen trunk's patch features to a score and a map for each class."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from plml.train.models.network import POOL_OFFSET, PRIOR_LOGIT
from plml.train.models.trunk import WIDTH

MAP_SCALE = 3  # map pixels along a patch
MAP_SHARE = 3  # fine maps are trained on one tile in so many: they cost more than all the rest
DROPOUT = 0.1


class ProbeHead(nn.Module):
    """`heads` narrow networks side by side, each trained on its own; their evidence is averaged.

    Each mixes a patch with its neighbours and with the whole cell, so that a line is judged against the
    cell's own grain. A tile's score is the log of its summed odds, as in `MapNetwork`.
    """

    centre: Tensor
    spread: Tensor

    def __init__(self, classes: int, heads: int, width: int) -> None:
        super().__init__()
        self.heads, wide = heads, heads * width
        self.register_buffer("centre", torch.zeros(WIDTH))
        self.register_buffer("spread", torch.ones(WIDTH))
        self.narrow = nn.Conv2d(WIDTH, wide, 1)
        self.whole = nn.Conv2d(wide, wide, 1, groups=heads)
        self.near = nn.ModuleList(nn.Conv2d(width, width, 3, padding=1) for _ in range(heads))
        self.evidence = nn.Conv2d(wide, classes * heads, 1)
        self.detail = nn.Conv2d(wide, classes * MAP_SCALE**2, 1)
        nn.init.constant_(self.evidence.bias, PRIOR_LOGIT)
        own = torch.eye(heads).repeat(classes, 1).repeat_interleave(width, dim=1)
        self.register_buffer("own", own[..., None, None], persistent=False)  # each head's channels

    def forward(self, patches: Tensor) -> tuple[Tensor, Tensor, Tensor, Tensor]:
        """From (n, rows, cols, WIDTH): logits, fine maps, coarse evidence and features, like `MapNetwork`.

        In training, logits and evidence have a leading axis with an entry for each head, and
        only the first tiles get fine maps.
        """
        # Standardising is folded into the first layer, where it costs nothing.
        weight = self.narrow.weight[:, :, 0, 0] / self.spread
        features = functional.linear(patches, weight, self.narrow.bias - (weight * self.centre).sum(dim=1))
        features = functional.dropout2d(functional.relu(features.permute(0, 3, 1, 2)), DROPOUT, self.training)
        near = torch.cat(
            [layer(part) for layer, part in zip(self.near, features.chunk(self.heads, 1), strict=True)], 1
        )
        features = features + functional.relu(near + self.whole(features.mean(dim=(2, 3), keepdim=True)))
        each = functional.conv2d(features, self.evidence.weight * self.own, self.evidence.bias).float()
        each = each.reshape(-1, each.shape[1] // self.heads, self.heads, *each.shape[2:]).permute(
            2, 0, 1, 3, 4
        )
        logits, evidence = torch.logsumexp(each.flatten(3), dim=3) - POOL_OFFSET, each.mean(dim=0)
        drawn = slice(-(-len(features) // MAP_SHARE) if self.training else None)
        maps = functional.pixel_shuffle(self.detail(features[drawn]), MAP_SCALE).float()
        maps = maps + functional.interpolate(
            evidence[drawn].detach(), scale_factor=float(MAP_SCALE), mode="bilinear"
        )
        if self.training:
            return logits, maps, each, torch.empty(0)
        both = torch.cat(
            [features, ((patches - self.centre) / self.spread).permute(0, 3, 1, 2)], dim=1
        ).float()
        return logits.mean(dim=0), maps, evidence, both
