"""The plant that is flown over: uneven ground, and tilted tables of modules that all look alike."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from plml.geometry.warp import UNIT_SQUARE
from plml.records import Array

CELL_M = 0.16
CELLS = (6, 10)  # along the table and across it: a module stands in portrait
BORDER_CELLS = 0.25  # the metal frame and half the gap to the next module
PITCH_M = CELL_M * (np.array(CELLS) + 2 * BORDER_CELLS)
HILL_LENGTHS_M = (45.0, 70.0, 110.0, 190.0)
EQUATOR_M, ECCENTRICITY_2 = 6_378_137.0, 0.00669437999014


@dataclass(frozen=True)
class Layout:
    """How a plant is built."""

    rows: int = 2  # of modules in a table
    cols: int = 12
    gap_m: float = 0.9  # between the tables of one line
    aisle_m: float = 3.2  # between the lines
    tilt_deg: float = 20.0
    clearance_m: float = 0.7  # under a table's lower edge
    turn_deg: float = 5.0  # of the lines, clockwise from west-east
    relief_m: float = 1.0  # the standard deviation of the ground's height
    origin: tuple[float, float] = (48.2, 11.6)  # latitude and longitude
    faults: Mapping[str, int] = field(default_factory=dict)  # thermal pattern -> modules that have it

    @property
    def table_m(self) -> Array:
        """A table's length and width from above."""
        return PITCH_M * (self.cols, self.rows * np.cos(np.radians(self.tilt_deg)))


class Site:
    """The tables whose centres lie within a rectangle round the origin, given by its two half sides.

    The origin is under a table, or in an aisle if `even_lines`.
    """

    def __init__(
        self, layout: Layout, half_sides: tuple[complex, complex], seed: int, even_lines: bool = False
    ) -> None:
        self.layout, self.seed = layout, seed
        rng = np.random.default_rng((seed, 0))
        self._waves = 2 * np.pi * np.exp(2j * np.pi * rng.random(len(HILL_LENGTHS_M))) / HILL_LENGTHS_M
        self._phases = rng.uniform(0, 2 * np.pi, len(HILL_LENGTHS_M))
        self.tables = self._tables(half_sides, even_lines)  # (n, 4, 3), clockwise from the north-west
        # A module's place in its table, as shares of the table's sides; round its cells.
        places = np.indices((layout.rows, layout.cols)).reshape(2, -1).T[:, None, ::-1]
        rim = BORDER_CELLS * CELL_M / PITCH_M
        shares = (places + rim + UNIT_SQUARE * (1 - 2 * rim)) / (layout.cols, layout.rows)
        sides = self.tables[:, [1, 3]] - self.tables[:, :1]
        self.modules = (self.tables[:, None, :1] + shares @ sides[:, None]).reshape(-1, 4, 3)
        self.patterns = np.full(len(self.modules), "none", object)
        faults = [pattern for pattern, count in layout.faults.items() for _ in range(count)]
        self.patterns[rng.choice(len(self.modules), len(faults), replace=False)] = faults

    def modules_of(self, table: int) -> Array:
        """Their indices, row by row."""
        count = self.layout.rows * self.layout.cols
        return np.arange(table * count, (table + 1) * count)

    def ground(self, points: Array) -> Array:
        """The `down` of the ground below points (..., 2 or 3)."""
        angles = points[..., :1] * self._waves.real + points[..., 1:2] * self._waves.imag + self._phases
        lengths = np.array(HILL_LENGTHS_M)  # hills are equally steep
        return np.sin(angles) @ (self.layout.relief_m * np.sqrt(2) * lengths / np.linalg.norm(lengths))

    def degrees(self, points: Array) -> Array:
        """Latitudes and longitudes of points (..., 2 or 3)."""
        latitude, longitude = np.moveaxis(self.layout.origin + points[..., 1::-1] / self._metres(), -1, 0)
        return np.stack([latitude, (longitude + 180) % 360 - 180], axis=-1)

    def points(self, degrees: Array) -> Array:
        """The inverse of `degrees`."""
        return (((degrees - self.layout.origin + 180) % 360 - 180) * self._metres())[..., ::-1]

    def _metres(self) -> Array:
        """South to a degree of latitude, and east to one of longitude."""
        latitude = np.radians(self.layout.origin[0])
        squeeze = 1 - ECCENTRICITY_2 * np.sin(latitude) ** 2
        return np.radians(EQUATOR_M / squeeze**0.5) * np.array(
            [(ECCENTRICITY_2 - 1) / squeeze, np.cos(latitude)]
        )

    def _tables(self, half_sides: tuple[complex, complex], even_lines: bool) -> Array:
        layout, size = self.layout, self.layout.table_m
        tilt, along = np.radians(layout.tilt_deg), np.exp(1j * np.radians(layout.turn_deg))
        pitch = size + np.array([layout.gap_m, layout.aisle_m])
        most = np.ceil(np.hypot(*np.abs(half_sides)) / pitch).astype(int)
        y, x = np.mgrid[-most[1] : most[1] + 1, -most[0] : most[0] + 1].reshape(2, -1)
        centres = (x * pitch[0] + 1j * (y + even_lines / 2) * pitch[1]) * along
        centres = centres[np.all([np.abs((centres / side).real) <= 1 for side in half_sides], axis=0)]
        flat = centres[:, None] + (UNIT_SQUARE - 0.5) * size @ np.array([1, 1j]) * along
        corners = np.stack([flat.real, flat.imag], axis=-1)
        # Each table is a plane that follows the ground along its length.
        floor = self.ground((corners + corners[:, ::-1]) / 2)
        heights = layout.clearance_m + size[1] * np.tan(tilt) * np.array([1, 1, 0, 0])
        return np.dstack([corners, floor - heights])
