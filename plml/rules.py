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
    """Limits for luminescence images; `thermal` holds those for infrared."""

    investigate_isolated_area: float = 0.08  # below this share of one cell, a module loses next to no power
    replace_isolated_area: float = 0.25  # above it, the cell limits its whole substring
    investigate_share: float = 0.2  # of the cells, cracked or corroded
    dead_cell_intensity: float = 0.15  # of the module's sound cells
    dark_substring_action: str = "replace"
    pid_action: str = "investigate"
    review_margin: float = 0.1  # of a probability from its threshold; this marks about a tenth of the cells
    review_novelty: float = 1.0
    thermal: ThermalRules = field(default_factory=ThermalRules)

    @classmethod
    def from_mapping(cls, changes: Mapping[str, Any], file: object = None) -> "Rules":
        """The default rules with some changed, as read from a TOML file."""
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
