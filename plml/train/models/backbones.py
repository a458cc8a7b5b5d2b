"""Image backbones from timm or torchvision, cut where their features are a sixteenth of the input."""

from collections.abc import Sequence

import timm
import torch
import torchvision
from torch import Tensor, nn

from plml.errors import PlmlError

STRIDE = 16  # deeper stages cost a quarter of the time and blur a hairline crack away
TORCHVISION = "torchvision/"


def build_backbone(
    name: str, pretrained: bool, blocks: Sequence[int] | None, size: tuple[int, int]
) -> nn.Module:
    """A module from (n, 1, height, width) tiles to a list of feature maps, the deepest last.

    `blocks` keeps only the first so many blocks of each stage of a ResNet.
    """
    try:
        if name.startswith(TORCHVISION):
            model = torchvision.models.get_model(
                name.removeprefix(TORCHVISION), weights="DEFAULT" if pretrained else None
            )
            return _Stages(_trimmed(model, blocks), size)
        return _Timm(name.removeprefix("timm/"), pretrained, blocks, size)
    except (RuntimeError, ValueError, OSError, AssertionError) as error:
        raise PlmlError(
            f"model.backbone={name} cannot be built ({error}); name a timm model, or a convolutional one as "
            f"{TORCHVISION}NAME, and pass model.pretrained=false to work without downloading weights"
        ) from error


def _trimmed(model: nn.Module, blocks: Sequence[int] | None) -> nn.Module:
    for number, count in enumerate(blocks or (), 1):
        if (stage := getattr(model, f"layer{number}", None)) is not None:
            setattr(model, f"layer{number}", stage[:count])
    return model


class _Timm(nn.Module):
    def __init__(
        self, name: str, pretrained: bool, blocks: Sequence[int] | None, size: tuple[int, int]
    ) -> None:
        super().__init__()
        options: dict[str, object] = {"features_only": True, "in_chans": 1}
        try:  # transformers must be told the input's size, which convolutional networks refuse
            probe = timm.create_model(name, img_size=size, **options)
            options["img_size"] = size
        except TypeError:
            probe = timm.create_model(name, **options)
        stages = zip(probe.feature_info.out_indices, probe.feature_info.reduction(), strict=True)
        wanted = [index for index, stride in stages if stride <= STRIDE][-2:]
        model = timm.create_model(name, pretrained=pretrained, out_indices=wanted or None, **options)
        self.model = _trimmed(model, blocks)
        self.channels_last = getattr(model, "output_fmt", None) == "NHWC"

    def forward(self, tiles: Tensor) -> list[Tensor]:
        return [maps.permute(0, 3, 1, 2) if self.channels_last else maps for maps in self.model(tiles)]


class _Stages(nn.Module):
    """A torchvision network run child by child, up to the last one of the wanted stride."""

    def __init__(self, model: nn.Module, size: tuple[int, int]) -> None:
        super().__init__()
        self.stages = nn.ModuleList()
        self.taps: dict[int, int] = {}  # feature width -> the last stage that has it
        features = torch.zeros(1, 3, *size)
        for stage in getattr(model, "features", getattr(model, "trunk_output", model)).eval().children():
            if not self.stages and hasattr(model, "stem"):
                self.stages.append(model.stem.eval())
                features = model.stem(features)
            features = stage(features)
            if features.ndim != 4 or features.shape[-1] < size[1] // STRIDE - 1:
                break
            self.taps[features.shape[-1]] = len(self.stages)
            self.stages.append(stage)

    def forward(self, tiles: Tensor) -> list[Tensor]:
        outputs = [tiles.expand(-1, 3, -1, -1)]
        for stage in self.stages:
            outputs.append(stage(outputs[-1]))
        return [outputs[index + 1] for index in list(self.taps.values())[-2:]]
