"""The camera as augmentation: what another lens, sensor and exposure would make of a tile."""

import cv2
import numpy as np
import torch
from omegaconf import DictConfig
from torchvision.transforms.v2 import functional as tf

from plml.records import Array


def rephotograph(
    tile: Array, rng: np.random.Generator, cfg: DictConfig, pristine: bool = False
) -> tuple[Array, float]:
    """The tile through a random camera, on its own brightness scale, and the pixels a side it had there.

    A `pristine` camera changes the light, and loses no detail.
    """
    white = max(float(np.percentile(tile[::4, ::4], 99)), 1e-9) * 1.15
    image = torch.from_numpy(np.maximum(tile, 0) / np.float32(white))[None]
    size = list(tile.shape)
    px = float(max(size))

    if rng.random() < cfg.vignetting:
        y, x = (torch.linspace(-1, 1, side) for side in size)
        tilt_y, tilt_x, bow = rng.normal(0, 0.12, 3).tolist()
        image = image * torch.exp(tilt_y * y[:, None] + tilt_x * x - abs(bow) * (y[:, None] ** 2 + x**2) / 2)
    if rng.random() < cfg.halo:
        haze = rng.uniform(0, 0.35)
        image = image * (1 - haze) + haze * image.mean()
    if rng.random() < cfg.saturation:  # a correlation image crowds its bright pixels together
        image = image / torch.sqrt(image**2 + rng.uniform(0.3, 1) ** 2)
    image = image ** float(np.exp(rng.normal(0, cfg.gamma)))
    if pristine:
        return image[0].numpy() * white, px
    if rng.random() < cfg.blur:
        image = tf.gaussian_blur(image, [7, 7], [rng.uniform(0.4, 1.5) * px / 224])
    if rng.random() < cfg.shrink:
        px = min(px, cfg.min_px * (px / cfg.min_px) ** rng.beta(2, 2))
        if rng.random() < cfg.blur:  # a lens that is soft even for so few pixels
            sigma = rng.uniform(0.4, 1.1) * max(size) / px
            image = torch.from_numpy(cv2.GaussianBlur(image[0].numpy(), (0, 0), sigma))[None]
        image = tf.resize(image, [max(round(side * px / max(size)), 4) for side in size], antialias=True)
    if rng.random() < cfg.noise:
        grain = torch.from_numpy(rng.standard_normal(image.shape, np.float32))
        image = image + grain * rng.uniform(0.05, 0.25) ** 2 * torch.sqrt(image + 0.1)
    if rng.random() < cfg.jpeg:
        exposure = rng.uniform(70, 255)
        grey = (image * exposure).round().clamp(0, 255).to(torch.uint8)
        image = tf.jpeg(grey, int(rng.integers(45, 96))) / exposure
    return tf.resize(image, size, antialias=False)[0].clamp(min=0).numpy() * white, px
