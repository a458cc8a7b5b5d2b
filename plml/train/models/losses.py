"""The cell network's loss. NaN in a target means unknown, and is left out."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from plml.train.models.loop import Batch

SCORE_WEIGHT = 3.0  # with less, the maps' noisier gradients crowd out the scores'
EVIDENCE_WEIGHT = 4.0  # masks mark few places, so their mean loss is small beside the tile's
MAP_WEIGHT = 4.0
DICE_WEIGHT = 0.3


def cell_loss(network: nn.Module, batch: Batch) -> Tensor:
    """Cross-entropy of the scores, and of the maps wherever masks or a negative label fix them.

    The batch's `background` odds are added to the network's, which then need not account for them.
    """
    tiles, labels, masks, background = batch
    logits, maps, evidence, _ = network(tiles)
    touched = functional.adaptive_max_pool2d(masks, evidence.shape[-2:])
    masks = masks[: len(maps)]
    known = ~masks.isnan()
    shown, wanted = maps.sigmoid() * known, masks.nan_to_num()
    overlap, total = (shown * wanted).sum(dim=(0, 2, 3)), (shown + wanted).sum(dim=(0, 2, 3))
    dice = ((1 - 2 * overlap / (total + 1)) * (wanted.sum(dim=(0, 2, 3)) > 0)).mean()
    return (
        SCORE_WEIGHT * known_loss(torch.logaddexp(logits, background.log()), labels)
        + EVIDENCE_WEIGHT * known_loss(evidence, touched)
        + MAP_WEIGHT * known_loss(maps, masks)
        + DICE_WEIGHT * dice
    )


def known_loss(logits: Tensor, targets: Tensor) -> Tensor:
    """Mean binary cross-entropy, in which unknown targets count for nothing."""
    targets = targets.expand_as(logits)  # several heads have the same ones
    return functional.binary_cross_entropy_with_logits(
        logits, targets.nan_to_num(), (~targets.isnan()).float()
    )
