"""Muon (Jordan et al. 2024) for convolutions, which learns more than AdamW in a short run."""

from typing import Any

import torch
from torch import Tensor

MOMENTUM = 0.9
NEWTON_SCHULZ = (3.4445, -4.7750, 2.0315)  # the published quintic, which takes singular values to about 1
ITERATIONS = 4
UPDATE_RMS = 0.2  # about AdamW's, so that one learning rate serves both (Liu et al. 2025)


class Muon(torch.optim.AdamW):
    """AdamW, but that a convolution steps along its orthogonalised momentum."""

    @torch.no_grad()
    def step(self, closure: Any = None) -> Any:
        for group in self.param_groups:
            for weight in group["params"]:
                if weight.ndim != 4 or weight.grad is None:
                    continue
                state = self.state[weight]
                if not state:  # AdamW looks for `step` in every state that it loads
                    state.update(step=torch.zeros(()), momentum=torch.zeros_like(weight))
                ahead = weight.grad.lerp(state["momentum"].lerp_(weight.grad, 1 - MOMENTUM), MOMENTUM)
                update = orthogonalise(ahead.flatten(1))
                weight.mul_(1 - group["lr"] * group["weight_decay"])
                weight.sub_(
                    update.view(weight.shape), alpha=group["lr"] * UPDATE_RMS * max(update.shape) ** 0.5
                )
                weight.grad = None  # so AdamW passes it over
        return super().step(closure)


def orthogonalise(matrix: Tensor) -> Tensor:
    """About the nearest matrix with orthonormal rows."""
    linear, cubic, quintic = NEWTON_SCHULZ
    matrix = matrix / (matrix.norm() + 1e-7)
    for _ in range(ITERATIONS):
        gram = matrix @ matrix.T
        matrix = linear * matrix + (cubic * gram + quintic * gram @ gram) @ matrix
    return matrix
