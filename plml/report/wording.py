"""The rules of a run as sentences for the owner of the plant."""

from plml.rules import Rules, ThermalRules
from plml.schema import ACTIONS


def rules_in_words(rules: Rules, luminescence: bool, thermal: bool) -> dict[str, str]:
    """What leads to each action, the most urgent first, for these kinds of image."""
    cases = [
        *(_luminescence(rules) if luminescence else ()),
        *(_thermal(rules.thermal) if thermal else ()),
    ]
    texts = {action: "; ".join(text for to, text in cases if to == action) for action in reversed(ACTIONS)}
    return {action: text for action, text in texts.items() if text}


def _luminescence(rules: Rules) -> list[tuple[str, str]]:
    return [
        ("replace", f"{rules.replace_isolated_area:.0%} or more of a cell isolated"),
        ("investigate", f"{rules.investigate_isolated_area:.0%} or more of a cell isolated"),
        ("investigate", f"{rules.investigate_share:.0%} or more of the cells cracked or corroded"),
        ("investigate", "a cell that gives almost no light"),
        (rules.dark_substring_action, "a dark substring"),
        (rules.pid_action, "a PID pattern"),
        ("observe", "any other faulty cell"),
    ]


def _thermal(rules: ThermalRules) -> list[tuple[str, str]]:
    return [
        ("replace", f"a cell over {rules.replace_k:g} K above its neighbours"),
        ("observe", f"a cell {rules.observe_k:g} K or more above its neighbours"),
        (rules.hot_cell, "a hot cell of unknown temperature"),
        (rules.substring, "a substring that is warmer or cooler than the others"),
        (rules.warm_module, "a warm module"),
        (rules.patchwork, "a patchwork of warm cells"),
        ("investigate", f"an estimated power loss of {rules.investigate_loss:.0%} or more"),
        ("observe", f"an estimated power loss of {rules.observe_loss:.0%} or more"),
    ]
