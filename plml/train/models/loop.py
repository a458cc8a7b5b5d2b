"""The training loop of every network: schedule, weight averaging, early stopping and resuming."""

import copy
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path

import torch
from omegaconf import DictConfig
from timm.optim import Muon, muon
from torch import Tensor, nn

from plml.train.progress import console, progress

Batch = Sequence[Tensor]
Log = Callable[[Mapping[str, float], int], None]

WARM_UP = 0.04  # of all steps
MAX_GRADIENT_NORM = 5.0
_ORTHOGONALISE = muon.zeropower_via_newtonschulz


def pick_device(name: str = "auto") -> torch.device:
    """CUDA or MPS where present, else the CPU."""
    if name == "auto":
        name = "cuda" if torch.cuda.is_available() else "mps" if torch.backends.mps.is_available() else "cpu"
    return torch.device(name)


def has_bfloat16(device: torch.device) -> bool:
    """Whether the hardware computes in bfloat16; emulated, it is slower than float32."""
    if device.type == "cuda":
        return bool(torch.cuda.is_bf16_supported(including_emulation=False))
    checks = ("_is_avx512_bf16_supported", "_is_amx_tile_supported")
    return device.type == "cpu" and any(getattr(torch.cpu, name, bool)() for name in checks)


def build_optimiser(
    name: str, parameters: Sequence[Tensor], cfg: DictConfig, device: torch.device
) -> torch.optim.Optimizer:
    """`adamw`, or `muon` for the convolutions, which learns more in a short run. One `cfg.lr` serves both."""
    matrices = [p for p in parameters if p.ndim > 1]
    vectors = {"params": [p for p in parameters if p.ndim <= 1], "weight_decay": 0.0}
    common = {"lr": cfg.lr, "weight_decay": cfg.weight_decay}
    if name == "adamw":
        return torch.optim.AdamW([{"params": matrices}, vectors], fused=device.type != "mps", **common)
    # Muon has no argument for this. In emulated bfloat16, its step takes as long as the rest of the training.
    precision = torch.bfloat16 if has_bfloat16(device) else torch.float32
    muon.zeropower_via_newtonschulz = partial(_ORTHOGONALISE, dtype=precision)
    groups = [
        {"params": [p for p in matrices if p.ndim == 4], "use_muon": True, "nesterov": True},
        {"params": [p for p in matrices if p.ndim != 4], "use_muon": False},
        vectors,
    ]
    return Muon(groups, momentum=0.9, ns_steps=4, ns_coefficients="original", betas=(0.9, 0.999), **common)


def run_epochs(
    network: nn.Module,
    batches: Callable[[int], Iterable[Batch]],
    steps: int,
    loss: Callable[[nn.Module, Batch], Tensor],
    validate: Callable[[nn.Module], Mapping[str, float]],
    cfg: DictConfig,
    workdir: Path,
    log: Log,
    optimiser_name: str = "adamw",
) -> nn.Module:
    """Train, and return the averaged network on the CPU.

    `batches(epoch)` gives `steps` batches, the same ones whenever it is asked for that epoch.
    `validate` returns metrics, of which `val_score` is to be high. `cfg` has `epochs`, `lr`,
    `weight_decay`, `average_epochs`, `device` and `patience`. With a patience, training stops after
    so many epochs without a better score and the best epoch is kept; with none, the last.
    `freeze_norm` is optional.
    """
    device = pick_device(cfg.device)
    network.to(device, memory_format=torch.channels_last)
    average = copy.deepcopy(network).eval().requires_grad_(False)
    trained = [parameter for parameter in network.parameters() if parameter.requires_grad]
    optimiser = build_optimiser(optimiser_name, trained, cfg, device)
    parts = {"network": network, "average": average, "optimiser": optimiser}
    state = {"epoch": 0, "best_epoch": 0, "best_score": -math.inf, "best": average.state_dict()}
    checkpoint = workdir / "checkpoint.pt"
    if checkpoint.is_file():
        state = torch.load(checkpoint, map_location="cpu", weights_only=True)
        for name, part in parts.items():
            part.load_state_dict(state[name])

    for epoch in range(state["epoch"], cfg.epochs):
        if cfg.patience is not None and epoch - state["best_epoch"] >= cfg.patience:
            break
        torch.manual_seed(torch.initial_seed() // 2**16 * 2**16 + epoch)  # so a resumed run draws the same
        network.train()
        for layer in network.modules():
            if isinstance(layer, nn.BatchNorm2d) and cfg.get("freeze_norm"):
                layer.eval()
        total = 0.0
        title = f"Epoch {epoch + 1} of {cfg.epochs}"
        for step, batch in enumerate(progress(batches(epoch), title, steps), epoch * steps):
            done = (step + 1) / (cfg.epochs * steps + 1)
            for group in optimiser.param_groups:
                group["lr"] = cfg.lr * min(done / WARM_UP, 0.5 + 0.5 * math.cos(math.pi * done))
            with torch.autocast(device.type, torch.bfloat16, enabled=has_bfloat16(device)):
                value = loss(network, [tensor.to(device) for tensor in batch])
            optimiser.zero_grad()
            value.backward()
            nn.utils.clip_grad_norm_(trained, MAX_GRADIENT_NORM)
            optimiser.step()
            _follow(average, network, 1 / max(min(cfg.average_epochs * steps, step / 8), 1))
            total += value.item()
        with torch.no_grad():
            metrics = {"train_loss": total / steps, **validate(average)}
        log(metrics, epoch + 1)
        console.print(title, *(f" {name} {value:.3f}" for name, value in metrics.items()))
        state["epoch"] = epoch + 1
        if cfg.patience is None or metrics["val_score"] > state["best_score"]:
            best = copy.deepcopy(average.state_dict())
            state |= {"best_epoch": epoch + 1, "best_score": float(metrics.get("val_score", 0)), "best": best}
        workdir.mkdir(parents=True, exist_ok=True)
        torch.save(
            state | {name: part.state_dict() for name, part in parts.items()}, checkpoint.with_suffix(".new")
        )
        checkpoint.with_suffix(".new").replace(checkpoint)
    average.load_state_dict(state["best"])
    return average.cpu()


@torch.no_grad()
def _follow(average: nn.Module, network: nn.Module, rate: float) -> None:
    """Move the running average of the weights toward the network's."""
    for mean, now in zip(average.state_dict().values(), network.state_dict().values(), strict=True):
        if mean.is_floating_point():
            mean.lerp_(now, rate)
