"""The original frames with their modules' outlines, as parts of the page."""

from collections.abc import Iterator
from typing import Any

from plml.records import ModuleResult
from plml.report.legend import EXCLUDED, verdict
from plml.report.listing import Listing
from plml.report.parts import FRAME, FULL_SIZE, Parts, data_uri, script_json
from plml.survey import frames
from plml.survey.store import Store

NOT_COUNTED = "not_counted"  # an outline that the other frames of a flight deny
MAX_CELLS = 3000  # of a frame, for their outlines to be drawn; a drone's frame has ten times as many


def write_frames(store: Store, listing: Listing, parts: Parts, with_excluded: bool) -> list[str]:
    """Add every frame that the store has kept. Returns their images, in the order of the parts."""
    names: list[str] = []
    for name in store.frames.names():
        layers = store.frames.of(name)
        frame = layers.get(frames.OVERVIEW) or layers[frames.FULL_SIZE]
        has_full_size = len(layers) > 1
        part = {
            "width": frame.width,
            "height": frame.height,
            "thermal": bool(frame.thermal),
            "source": data_uri("jpeg", frame.data),
            "reduced": has_full_size or max(frame.width, frame.height) > frames.LONG_SIDE_PX[frame.layer],
            "hasFullSize": has_full_size,
            "modules": list(_outlines(store, listing, name, with_excluded)),
        }
        parts.add(FRAME, len(names), script_json(part))
        if has_full_size:
            parts.add(FULL_SIZE, len(names), script_json(data_uri("jpeg", layers[frames.FULL_SIZE].data)))
        names.append(name)
    return names


def _outlines(store: Store, listing: Listing, name: str, with_excluded: bool) -> Iterator[dict[str, Any]]:
    modules = store.result(name).modules if store.measurement(name) else ()
    few_cells = sum(module.grid.rows * module.grid.cols for module in modules) <= MAX_CELLS
    for number, module in enumerate(modules, 1):
        shown = _verdict(module, listing)
        if with_excluded or shown not in (EXCLUDED, NOT_COUNTED):
            yield {
                "number": number,
                "plantId": module.values.get("plant_id"),
                "verdict": shown,
                "corners": module.grid.corners.round(1).ravel().tolist(),
                "cells": module.grid.cells.round(1).reshape(-1, 8).tolist() if few_cells else [],
            }


def _verdict(module: ModuleResult, listing: Listing) -> str:
    """In a flight, every view shows that of the physical module."""
    if "plant_id" not in module.values:
        return verdict(module)
    if not isinstance(plant_id := module.values["plant_id"], int):
        return NOT_COUNTED
    entry = listing.physical(plant_id)
    return entry.verdict if entry else EXCLUDED
