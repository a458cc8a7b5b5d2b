"""Where a drone really was for each frame, and what its GPS, compass and barometer said."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.signal import lfilter
from scipy.spatial.transform import Rotation

from plml.records import Array
from plml.simulate.flight.site import Layout, Site
from plml.simulate.thermal import FAULTS

DRIFT_FRAMES = 60  # over which the drifting half of the GPS error is forgotten: a minute or two
SWAY_FRAMES = 6  # the same for the wind
SWAY_SHARE = 0.012  # of the height, in each direction
GIMBAL_DEG = 0.3  # the error of its pitch and roll
YAW_NOISE_DEG = 1.0
HEIGHT_ERROR = 0.03  # share: the drone took off above or below the plant
UNDISTORT_ROUNDS = 8
TURN_FRAMES = 3
LEGS_TO_LENGTH = 5  # frames along a leg for each leg, which makes a square at the usual overlaps
FRAMES_TO_A_FAULT = 32  # of each pattern


@dataclass(frozen=True)
class Mission:
    """A flight to and fro over a plant, and its camera. Errors are standard deviations."""

    legs: int = 3
    frames_per_leg: int = 16
    turn_frames: int = TURN_FRAMES  # taken between two legs
    course_deg: float = 95.0  # of the first leg, clockwise from north
    heading_deg: float | None = None  # where the frame's top always points; None turns it with the drone
    forward_overlap: float = 0.8
    side_overlap: float | None = 0.35  # None flies one leg over each line of tables
    height_m: float = 25.0
    pitch_deg: float = -90.0
    shape: tuple[int, int] = (512, 640)
    focal: float = 1.2  # over the sensor's longer side
    barrel: float = 0.08  # a pixel at radius r, in longer sides, looks along r (1 + barrel r²)
    gps_error_m: float = 3.0  # of each fix: half noise, half drift. The whole flight is off by as much again
    yaw_error_deg: float = 3.0  # the compass's, which differs from leg to leg
    glint_k: float = 0.0  # of the sun's mirror image in the glass
    ground_k: float = 1.0  # how uneven the ground's temperature is; 0 is as even as water
    night: bool = False  # electroluminescence in place of temperatures
    layout: Layout = field(default_factory=Layout)


def mission_of(frames: int, night: bool = False) -> Mission:
    """Over a roughly square plant, with at least so many frames. One module in a hundred has a fault."""
    legs = max(round(np.sqrt(frames / LEGS_TO_LENGTH)), 1)
    mission = Mission(legs, max(-(-(frames + TURN_FRAMES) // legs) - TURN_FRAMES, 1))
    if night:  # low, for the cells' sake
        low = replace(mission, height_m=7.0, shape=(768, 1024), side_overlap=None)
        return replace(low, night=True, layout=Layout(relief_m=0.3))
    faults = dict.fromkeys(FAULTS, -(-frames // FRAMES_TO_A_FAULT))
    return replace(mission, glint_k=30.0, layout=Layout(faults=faults))


class Flight:
    """A mission as it was flown. `fixes`, `yaws_deg` and `heights_m` are what the drone logged."""

    def __init__(self, mission: Mission, seed: int = 0) -> None:
        self.mission, self.seed = mission, seed
        rng = np.random.default_rng((seed, 1))
        places, courses, legs, half_sides = _route(mission)
        count = len(places)
        self.site = Site(mission.layout, half_sides, seed, even_lines=mission.legs % 2 == 0)
        self.cameras = np.column_stack([places.real, places.imag, np.full(count, -mission.height_m)])
        self.cameras += SWAY_SHARE * mission.height_m * _wander(rng, (count, 3), SWAY_FRAMES)
        yaws = courses if mission.heading_deg is None else np.full(count, mission.heading_deg)
        self.yaws_deg = (yaws + 180) % 360 - 180
        yaws = yaws + rng.normal(0, mission.yaw_error_deg, mission.legs)[legs]
        yaws += YAW_NOISE_DEG * _wander(rng, (count,), SWAY_FRAMES)
        tilts = rng.normal((90 + mission.pitch_deg, 0), GIMBAL_DEG, (count, 2))
        self.rotations = Rotation.from_euler("ZXY", np.column_stack([yaws, tilts]), degrees=True).as_matrix()
        errors = (
            rng.normal(0, 1, (count, 2)) + _wander(rng, (count, 2), DRIFT_FRAMES) + rng.normal(0, 2**0.5, 2)
        )
        self.fixes = self.site.degrees(self.cameras[:, :2] + mission.gps_error_m / 2 * errors)
        self.heights_m = -self.cameras[:, 2] * rng.normal(1, HEIGHT_ERROR)

    def __len__(self) -> int:
        return len(self.cameras)

    def pinhole(self, frame: int, points: Array) -> Array:
        """Points (..., 3) as a lens without distortion shows them: from the centre, in longer sides."""
        rays = (points - self.cameras[frame]) @ self.rotations[frame]
        return self.mission.focal * rays[..., :2] / rays[..., 2:].clip(1e-3)

    def pixels(self, frame: int, points: Array) -> Array:
        """Points (..., 3) in the frame's pixels."""
        ideal = seen = self.pinhole(frame, points).clip(-1, 1)
        for _ in range(UNDISTORT_ROUNDS):
            seen = ideal / (1 + self.mission.barrel * (seen**2).sum(axis=-1, keepdims=True))
        size = np.array(self.mission.shape[::-1])
        return seen * size.max() + (size - 1) / 2

    def tables_near(self, frame: int) -> Array:
        """Those that may show in a frame."""
        corners = self.pinhole(frame, self.site.tables)
        return np.flatnonzero(((corners.min(axis=1) < 0.6) & (corners.max(axis=1) > -0.6)).all(axis=1))

    def outlines(self, frame: int) -> tuple[Array, Array, Array]:
        """Of the modules that reach into a frame: their indices, their corners, and which are whole."""
        modules = np.array([self.site.modules_of(table) for table in self.tables_near(frame)], int).ravel()
        corners = self.pixels(frame, self.site.modules[modules])
        within = ((corners >= 0) & (corners <= np.array(self.mission.shape[::-1]) - 1)).all(axis=-1)
        shown = within.any(axis=1)
        return modules[shown], corners[shown], within[shown].all(axis=1)


def _route(mission: Mission) -> tuple[Array, Array, Array, tuple[complex, complex]]:
    """Each frame's place as east + i·south, its course and its leg; and the half sides of what they cover."""
    covered = np.array(mission.shape) / max(mission.shape) * mission.height_m / mission.focal
    heading_deg = mission.course_deg if mission.heading_deg is None else mission.heading_deg
    sideways = abs(np.sin(np.radians(heading_deg - mission.course_deg))) > 0.5**0.5
    ahead, aside = covered[::-1] if sideways else covered
    step, spacing = ahead * (1 - mission.forward_overlap), mission.layout.table_m[1] + mission.layout.aisle_m
    if mission.side_overlap is not None:
        spacing = aside * (1 - mission.side_overlap)
    line = (np.arange(mission.frames_per_leg) - (mission.frames_per_leg - 1) / 2) * step
    angles = np.linspace(0, np.pi, mission.turn_frames + 2)[1:-1]
    places, courses, legs = [], [], []
    for leg in range(mission.legs):
        way, side = (-1) ** leg, (leg - (mission.legs - 1) / 2) * spacing
        turn = angles if leg < mission.legs - 1 else angles[:0]
        bend = way * (line[-1] + step * np.sin(turn)) + 1j * (side + spacing * (1 - np.cos(turn)) / 2)
        places += [way * line + 1j * side, bend]
        courses += [np.full(len(line), 180.0 * (leg % 2)), 180 * (leg % 2) + way * np.degrees(turn)]
        legs += [leg] * (len(line) + len(turn))
    forward = complex(np.exp(1j * np.radians(mission.course_deg - 90)))
    half_sides = (forward * (line[-1] + step), 1j * forward * mission.legs * spacing / 2)
    return (
        forward * np.concatenate(places),
        mission.course_deg + np.concatenate(courses),
        np.array(legs),
        half_sides,
    )


def _wander(rng: np.random.Generator, shape: tuple[int, ...], frames: float) -> Array:
    """A Gauss-Markov process of unit variance along the first axis."""
    kept, steps = np.exp(-1 / frames), rng.normal(0, 1, shape)
    steps[1:] *= np.sqrt(1 - kept**2)
    return lfilter([1], [1, -kept], steps, axis=0)
