"""An array as the store's JSON holds it, in every format."""

import base64
from typing import Any

import numpy as np

from plml.records import Array


def pack_array(array: Array) -> list[Any]:
    """Its shape, and its strings as a list or its numbers as little-endian float32 in base64."""
    if array.dtype.kind in "OU":
        return [array.shape, [text or "" for text in array.ravel().tolist()]]
    return [array.shape, base64.b64encode(array.astype("<f4").tobytes()).decode()]


def unpack_array(raw: list[Any]) -> Array:
    shape, content = raw
    if isinstance(content, list):
        return np.array(content, str).reshape(shape)
    return np.frombuffer(base64.b64decode(content), "<f4").astype(float).reshape(shape)
