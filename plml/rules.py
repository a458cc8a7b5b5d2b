"""The limits that turn findings into actions, which users can change."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, is_dataclass, replace
from typing import Any

from plml.errors import PlmlError
from plml.schema import ACTIONS


@dataclass(frozen=True)
class ThermalRules:
    """The limits, and the action for each finding."""

    observe_k: float = 10.0  # a cell this much above its neighbours is observed
    replace_k: float = 20.0  # and beyond this, its module is replaced
    observe_loss: float = 0.05  # estimated power loss; the method is good to 4 points
    investigate_loss: float = 0.20  # the usual warranty limit
    hot_cell: str = "observe"  # in a picture, which gives no kelvin
    substring: str = "replace"
    warm_module: str = "investigate"
    patchwork: str = "investigate"


@dataclass(frozen=True)
class Rules:
    """The limits that turn findings into actions: "none", "observe", "investigate" or "replace".

    Attributes:
        investigate_isolated_area: A share of one cell. Below it, a module loses next to no power.
        replace_isolated_area: Likewise. Above it, the cell limits its whole substring.
        investigate_share: Of the cells that were judged, the share that is cracked or corroded.
        dead_cell_intensity: Of the module's sound cells, the brightness under which a cell is dead.
        dark_substring_action: The action for a dark substring.
        pid_action: The action for PID.
        review_margin: How near its threshold a probability sets `review`; 0.1 marks about a tenth of cells.
        review_novelty: The `novelty` above which `review` is set.
        review_unusual: The same for `unusual`.
        thermal: The limits for thermal images, as in docs/thermal.md.
    """

    investigate_isolated_area: float = 0.08
    replace_isolated_area: float = 0.25
    investigate_share: float = 0.2
    dead_cell_intensity: float = 0.15
    dark_substring_action: str = "replace"
    pid_action: str = "investigate"
    review_margin: float = 0.1
    review_novelty: float = 1.0
    thermal: ThermalRules = field(default_factory=ThermalRules)
    review_unusual: float = 0.5

    @classmethod
    def from_mapping(cls, changes: Mapping[str, Any], file: object = None) -> "Rules":
        """The default rules with some changed, as read from a TOML file.

        Args:
            changes: New values by the name of their rule; those for thermal images under "thermal".
            file: What an error should name as their source.

        Raises:
            PlmlError: If a rule is unknown or its value is of the wrong kind.
        """
        return _changed(cls(), changes, file)


def _changed(rules: Any, changes: Mapping[str, Any], file: object) -> Any:
    names = [item.name for item in fields(rules)]
    for name, value in changes.items():
        if name not in names:
            raise PlmlError(f"unknown rule {name!r}; choose from {', '.join(names)}", file)
        default = getattr(rules, name)
        if is_dataclass(default):
            if not isinstance(value, Mapping):
                raise PlmlError(f"{name} must be a table of rules, written [{name}]", file)
            value = _changed(default, value, file)
        elif isinstance(default, str):
            if value not in ACTIONS:
                raise PlmlError(f"{name} is {value!r}; choose from {', '.join(ACTIONS)}", file)
        elif isinstance(value, bool) or not isinstance(value, int | float) or not value >= 0:
            raise PlmlError(f"{name} is {value!r}; it must be a number, 0 or more", file)
        rules = replace(rules, **{name: value})
    return rules
