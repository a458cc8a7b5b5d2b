"""What a file's EXIF and XMP say of the camera that took it."""

import re
from dataclasses import dataclass

from plml.io import jpeg, tiff
from plml.io.exif import read_camera_tags, read_focal
from plml.records import Pose

MAX_PITCH_DEG = -20.0  # a flatter view has no ground to map

_THERMAL_MAKES = re.compile(
    r"flir|fluke|testo|hikmicro|infiray|\biray|guide|seek|optris|workswell|infratec|topdon|therm", re.I
)
# Drones and gimbals with a thermal camera beside an ordinary one. Both write the same model.
_THERMAL_MODELS = re.compile(
    r"\b(?:Z?XT ?[2S]?|Z?H\d0[TN]|M\d+TD?|Matrice ?\d+TD?|FC2403|MAVIC2-ENTERPRISE-ADVANCED|XT709|XL7\d\d"
    r"|Duo Pro|Vue|Boson|Tau ?2|Lepton|Hadron|WIRIS|\d{3}T)\b",
    re.I,
)
_NOT_THERMAL = re.compile(r"blackfly|grasshopper|chameleon|oryx|firefly|flea|swir|ingaas|\bA62\d\d", re.I)
_RADIOMETRIC_MODELS = re.compile(r"\b(?:Duo|Vue)(?: Pro)? ?R\b|\bZ?XT[2R]\b|TZ20-R", re.I)
_THERMAL_NAME = re.compile(r"DJI_\w+_[RT]\.JPE?G|\bIRX_\d+\.JPE?G", re.I)
_GAIN = re.compile(r"\d+(?:\.\d*)?")
_NUMBER = re.compile(r"[+-]?\d{1,6}(?:\.\d*)?")
_XMP_END = 2**20  # a packet of another format lies at the start


@dataclass(frozen=True)
class Camera:
    """Each field is False or None where the file is silent."""

    named: bool = False  # the file gives a make or a model
    has_thermal: bool = False  # it is a thermal camera, or has one beside an ordinary one
    thermal: bool = False  # this picture is from the thermal one
    visible: bool = False  # this picture is from the ordinary one
    black_hot: bool = False
    radiometric: bool = False  # a FLIR core whose TIFFs are linear in kelvin
    kelvin_per_count: float | None = None


def read_camera(data: bytes, name: str) -> Camera:
    """The camera of a picture file. `name` counts where it is one that a drone gave."""
    make, model, description, xmp = read_camera_tags(data)
    xmp = xmp or _xmp(data)
    maker = " ".join([make, model, *(_field(xmp, key) for key in ("Make", "Model", "cameraModel"))]).strip()
    source, gain = _field(xmp, "ImageSource").lower(), _GAIN.match(_field(xmp, "TlinearGain"))
    thermal = "infrared" in source or ">LWIR<" in xmp or bool(_THERMAL_NAME.search(f"{description} {name}"))
    known = bool(_THERMAL_MAKES.search(maker) or _THERMAL_MODELS.search(maker))
    return Camera(
        named=bool(maker),
        has_thermal=thermal or (known and not _NOT_THERMAL.search(maker)),
        thermal=thermal,
        visible=source.startswith(("wide", "zoom")),
        black_hot=description.replace(" ", "").lower() == "blackhot",
        radiometric=bool(_RADIOMETRIC_MODELS.search(maker)) and not gain,  # a gain of 0 means plain counts
        kelvin_per_count=float(gain[0]) or None if gain else None,
    )


def read_pose(data: bytes, shape: tuple[int, ...]) -> Pose | None:
    """What a drone wrote into a picture of this shape; None if it is from no drone."""
    xmp = _xmp(data) or (read_camera_tags(data)[3] if data.startswith(tiff.SIGNATURES) else "")
    keys = ("GimbalYawDegree", "GimbalPitchDegree", "GimbalRollDegree", "RelativeAltitude")
    found = (_NUMBER.fullmatch(_field(xmp, key)) for key in keys)
    yaw, pitch, roll, height = (float(each[0]) if each else None for each in found)
    if yaw is None and pitch is None and height is None:
        return None
    return gimbal_pose(yaw, pitch, roll, height, read_focal(data, shape))


def gimbal_pose(
    yaw: float | None, pitch: float | None, roll: float | None, height_m: float | None, focal: float | None
) -> Pose:
    """From DJI's angles in degrees, without those that cannot be of a camera that looks down."""
    if pitch is not None and not -120 <= pitch <= MAX_PITCH_DEG:  # a gimbal that tells nothing writes zeros
        yaw = pitch = None
    if yaw is not None and pitch is not None and roll is not None and abs(roll) > 90:
        yaw, pitch = yaw + 180, -180 - pitch  # the same direction, spelt from beyond straight down
    return Pose(yaw, pitch, height_m if height_m and height_m > 0 else None, focal)


def _xmp(data: bytes) -> str:
    if data.startswith(jpeg.SIGNATURE):  # DJI's older cameras put it inside the EXIF segment
        data = b"".join(data[start:end] for marker, start, end in jpeg.segments(data) if marker == jpeg.APP1)
    start = data.find(b"<rdf:RDF", 0, _XMP_END)
    return data[start : data.find(b"</rdf:RDF", start)].decode("latin-1") if start >= 0 else ""


def _field(xmp: str, key: str) -> str:
    """A property, written as an attribute or as an element."""
    found = re.search(rf":{key}(?:>|=[\"'])([^<\"']{{0,80}})", xmp)
    return found[1].strip() if found else ""
