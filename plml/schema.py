"""Every built-in defect class and every result column, once. docs/results.md is checked against this.

A class that a user trained is in no list here: `defect_class` and the `*_columns` functions describe it.
"""

from collections.abc import Iterable
from dataclasses import dataclass

ACTIONS = ("none", "observe", "investigate", "replace")  # least to most urgent
DEFAULT_THRESHOLD = 0.5
THERMAL = "ir"  # the `modality` of a thermal image
SOUND_CLASS = "no_anomaly"  # of the thermal classes
ANOMALY = "anomaly"  # names the threshold for all the other thermal classes together
DECIMALS = 4  # that a table keeps of most numbers
CORNERS = ("x0", "y0", "x1", "y1", "x2", "y2", "x3", "y3")


@dataclass(frozen=True)
class DefectClass:
    """One label of a cell. Classes are independent of each other."""

    name: str
    meaning: str
    phrase: str  # ends "3 of 60 cells ..."
    label: str | None = None  # in the report, where the name will not do
    colour: str | None = None
    fault: bool = True  # a cell that has it also has a `defect`
    counts_by_share: bool = False  # `Rules.investigate_share` applies
    always: bool = False  # its columns are in every run's tables


# The colours are Okabe and Ito's, which stay apart under colour blindness and take a black letter.
# fmt: off
CLASSES = {each.name: each for each in (
    DefectClass("crack", "a crack", "cracked", colour="#e69f00", counts_by_share=True, always=True),
    DefectClass("isolated", "a region that is cut off from the busbars", "with an isolated region",
                "Isolated region", "#56b4e9", always=True),
    DefectClass("pid", "darkened by potential-induced degradation", "darkened by PID",
                "PID", "#cc79a7", always=True),
    DefectClass("corrosion", "corrosion along a busbar or an edge", "corroded",
                colour="#00b386", counts_by_share=True, always=True),
    DefectClass("defect", "any fault that may cost power", "with a fault of no known class",
                "Any defect", "#f0e442", fault=False, always=True),
    DefectClass("interconnect", "a ribbon that is not soldered, or broken", "with a faulty ribbon",
                "Faulty ribbon", "#ff8a65", counts_by_share=True),
    DefectClass("finger", "an interrupted finger, which is cosmetic", "with an interrupted finger",
                "Interrupted finger", "#b3a2f5", fault=False),
)}
# fmt: on
NOT_DEFECTS = tuple(name for name, each in CLASSES.items() if not each.fault)
FIXED_CLASSES = tuple(name for name, each in CLASSES.items() if each.always)


def defect_class(name: str) -> DefectClass:
    """A built-in class, or else a user's own, which counts as a fault."""
    return CLASSES.get(name) or DefectClass(name, "a class of your own", f"with {name}")


def score_column(name: str) -> str:
    """The column of cells.csv with a class's probability. Its flag has the name of the class."""
    return f"p_{name}"


def count_column(name: str) -> str:
    """The column of modules.csv that counts the cells of a class."""
    return f"n_{name}"


@dataclass(frozen=True)
class Column:
    """One column of a result table."""

    name: str
    type: type
    unit: str
    meaning: str
    label: str | None = None  # in the report, where the name will not do
    decimals: int = DECIMALS


SHARE = "0 to 1"
FLAG = "1 or 0"


def cell_class_columns(classes: Iterable[str]) -> list[Column]:
    """The probability and the flag of each class, for cells.csv."""
    return [
        column
        for each in map(defect_class, classes)
        for column in (
            Column(score_column(each.name), float, SHARE, f"the probability of `{each.name}`"),
            Column(each.name, int, FLAG, each.meaning, each.label),
        )
    ]


def module_class_columns(classes: Iterable[str]) -> list[Column]:
    """The count of each class, for modules.csv."""
    return [Column(count_column(name), int, "cells", f"how many have `{name}`") for name in classes]


def _table(*columns: Column) -> dict[str, Column]:
    return {column.name: column for column in columns}


_IMAGE = Column("image", str, "", "the file")
_MODULE = Column("module", int, "", "its number in the image")
_CORNERS = [Column(name, float, "pixels", "its corners", decimals=2) for name in CORNERS]
_FURTHER_CLASSES = [name for name in CLASSES if name not in FIXED_CLASSES]

# The fixed columns are in every run's tables, in this order. The others follow where a result has them.
FIXED_CELL_COLUMNS = _table(
    _IMAGE,
    _MODULE,
    Column("row", int, "", "from the top"),
    Column("col", int, "", "from the left"),
    *_CORNERS,
    *cell_class_columns(FIXED_CLASSES),
    Column("isolated_area", float, SHARE, "the isolated share of the cell", "Isolated share of the cell"),
    Column("rel_intensity", float, "", "brightness against the module's sound cells", "Relative brightness"),
    Column("review", int, FLAG, "a person should look at it", "Needs review"),
)
CELL_COLUMNS = FIXED_CELL_COLUMNS | _table(
    *cell_class_columns(_FURTHER_CLASSES),
    Column("crack_length", float, "cell widths", "of all its cracks together"),
    Column("dark_area", float, SHARE, "under a quarter as bright as the cell's sound part", "Dark share"),
    Column("partly_dark_area", float, SHARE, "a quarter to half as bright", "Partly dark share"),
    Column("novelty", float, "", "over 1 is unlike the training data", "Novelty (over 1 is unfamiliar)"),
    Column(
        "unusual", float, SHARE, "how unlike the other cells of its module it is", "Unlike its neighbours"
    ),
    Column("crack_mode", str, "", "`A`, `B` or `C`, from two currents"),
    Column("voltage_drop_mv", float, "mV", "across its darkest area, from two currents"),
    Column("temperature_c", float, "°C", "its median temperature"),
    Column("delta_t_k", float, "K", "its warmest quarter above the sound cells"),
    Column("rise_k", float, "K", "its mean rise under forward current"),
    Column("defective_lines", float, SHARE, "the share of lines through it that rise too little"),
    Column("corrected", int, FLAG, "a person changed one of its flags", "Changed by a person"),
    Column("checked", int, FLAG, "a person labelled it, or checked its module", "Checked by a person"),
)

FIXED_MODULE_COLUMNS = _table(
    _IMAGE,
    _MODULE,
    Column("modality", str, "", "`el`, `dpl`, `pcc` or `ir`"),
    Column("rows", int, "cells", "of its grid"),
    Column("cols", int, "cells", "of its grid"),
    *_CORNERS,
    Column("px_per_cell", float, "pixels", "along a cell's longer side", "Pixels a cell", decimals=2),
    Column("partial", int, FLAG, "the frame's edge cuts the module"),
    *module_class_columns(FIXED_CLASSES),
    Column("p_pid", float, SHARE, "the probability of PID in the module as a whole"),
    Column("pid", int, FLAG, "the module has PID", "PID"),
    Column("thermal_class", str, "", "its Raptor Maps class"),
    Column("delta_t_k", float, "K", "the step of its thermal pattern"),
    Column("action", str, "", "`none`, `observe`, `investigate` or `replace`; empty if it was not judged"),
    Column("warnings", str, "", "why the result may be wrong or incomplete"),
    Column("reason", str, "", "every finding, most urgent first, and what was not judged"),
    Column("grid_confidence", float, SHARE, "how sure the grid is"),
)
# fmt: off
MODULE_COLUMNS = FIXED_MODULE_COLUMNS | _table(
    *module_class_columns(_FURTHER_CLASSES),
    # Luminescence
    Column("dark_substrings", str, "", "where they lie, as `rows 3-4`"),
    Column("substring_intensities", str, "", "the mean `rel_intensity` of each substring",
           "Brightness of each substring"),
    Column("weakest_cell_ratio", float, "", "the weakest cell over the strongest",
           "Weakest to strongest cell"),
    Column("dark_pixel_share", float, SHARE, "pixels under 44% of the maximum",
           "Pixels under 44% of the maximum"),
    Column("bimodality", float, "", "0 for a histogram with one peak, 1 for two equal ones"),
    # Power
    Column("power_loss", float, SHARE, "estimated from inactive area, or from heating by forward current",
           "Estimated power loss"),
    Column("power_loss_low", float, SHARE, "its low bound, for luminescence", "Power loss, low bound"),
    Column("power_loss_high", float, SHARE, "its high bound", "Power loss, high bound"),
    Column("power_loss_uncalibrated", float, SHARE, "the estimate before `--power-calibration`",
           "Power loss before calibration"),
    Column("nominal_power_w", float, "W", "from the survey table or `--nominal-power`"),
    Column("power_loss_w", float, "W", "`power_loss` times the nominal power", decimals=2),
    Column("power_loss_low_w", float, "W", "its low bound", "Power loss, low bound, W", decimals=2),
    Column("power_loss_high_w", float, "W", "its high bound", "Power loss, high bound, W", decimals=2),
    # Daylight stacks
    Column("method", str, "", "of the daylight extraction"),
    Column("modulation", str, "", "`sweep`, `batches`, `alternating`, `square` or `sine`"),
    Column("frames_used", int, "frames", "that went into the image"),
    Column("sweeps", int, "", "found in the recording"),
    Column("strings", int, "", "that are modulated apart from each other"),
    Column("period_frames", float, "frames", "of a periodic modulation"),
    Column("frequency_hz", float, "Hz", "of a periodic modulation"),
    Column("snr_50", float, "", "signal to noise of single frames"),
    Column("snr_avg", float, "", "signal to noise of the image"),
    Column("snr_25_db", float, "dB", "signal to noise of the weakest quarter of the pixels"),
    Column("resolution_bits", float, "bits", "that the bright cells span"),
    Column("current_r2", float, "", "R² of ΔPL against the logged current", "R² of ΔPL against ΔI"),
    # Thermal images
    Column("thermal_pattern", str, "", "the measured pattern, or `none`"),
    Column("p_thermal_class", float, SHARE, "the probability of `thermal_class`",
           "Probability of that class"),
    Column("p_anomaly", float, SHARE, "the probability of any class but `no_anomaly`",
           "Anomaly, probability"),
    Column("cell_delta_t_k", float, "K", "the step of its warmest cell"),
    Column("substring_delta_t_k", float, "K", "the step of the substring that differs most"),
    Column("module_delta_t_k", float, "K", "its step against the nearest sound modules"),
    Column("delta_t_1000_k", float, "K", "`delta_t_k` scaled to 1,000 W/m², where the irradiance is known",
           "ΔT at 1,000 W/m², K"),
    Column("expected_delta_t_k", float, "K", "the step of an inactive part at `--irradiance`"),
    Column("weakest_row", int, "", "of the cell that sets `power_loss` under forward current"),
    Column("weakest_col", int, "", "of the cell that sets `power_loss` under forward current"),
    Column("heating_s", float, "s", "when the evaluated frame was taken"),
    # EXIF and the survey table
    Column("latitude", float, "degrees", "from EXIF or the survey table", decimals=7),  # 1 cm
    Column("longitude", float, "degrees", "from EXIF or the survey table", decimals=7),
    Column("taken_at", str, "", "from EXIF"),
    Column("site", str, "", "from the survey table"),
    Column("string", str, "", "from the survey table"),
    Column("position", int, "", "in the string, from the survey table"),
    Column("serial", str, "", "from the survey table", "Serial number"),
    Column("current_a", float, "A", "from the survey table"),
    Column("irradiance_w_m2", float, "W/m²", "from the survey table"),
    # A flight
    Column("plant_id", int, "", "the physical module that it is a view of, as in `plant.csv`", "Plant id"),
    # A person's corrections
    Column("corrected", int, FLAG, "a person changed a flag, the class or the action, or excluded it",
           "Changed by a person"),
    Column("checked", int, FLAG, "a person checked the whole module", "Checked by a person"),
    Column("excluded", int, FLAG, "a person ruled that it is no module"),
    Column("model_action", str, "", "the action without the corrections", "Action before the corrections"),
    Column("note", str, "", "a person's"),
)
# fmt: on

# Those of modules.csv that describe a module's best view follow these.
PLANT_COLUMNS = _table(
    Column("plant_id", int, "", "counts along the rows of each table", "Plant id"),
    Column("latitude", float, "degrees", "of the module's centre, in WGS 84", decimals=7),
    Column("longitude", float, "degrees", "of the module's centre, in WGS 84", decimals=7),
    Column("table", int, "", "counted from the north-west"),
    Column("table_row", int, "", "across the table, from the north or the west", "Row in the table"),
    Column("table_col", int, "", "along the table, from the west or the north", "Column in the table"),
    Column("location", str, "", "the same in words, from an end of the table that the flight saw"),
    Column("n_views", int, "", "its rows in `modules.csv`", "Views"),
    Column("n_agreeing", int, "", "of them, those that show what `reason` says", "Views that agree"),
    Column("image", str, "", "of its best view"),
    Column("module", int, "", "its number in that image"),
    Column("action", str, "", "from all its views; empty if none could be judged"),
    Column("reason", str, "", "every finding, and any that was taken for a glint"),
    Column("warnings", str, "", "of its best view, and whether it may be counted twice"),
    Column("tied", int, FLAG, "0 if its frame could not be tied to another"),
)

ERROR_COLUMNS = _table(_IMAGE, Column("reason", str, "", "why it gave no result"))
