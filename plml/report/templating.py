"""The Jinja environment. It escapes everything, so that file names and survey text stay text."""

from collections.abc import Callable
from functools import cache

from jinja2 import Environment, PackageLoader, StrictUndefined

from plml.report import charts
from plml.report.legend import VERDICTS, label

# Dark blue through red to pale yellow. Brightness rises steadily, so it reads in grey and to every eye.
HEAT_RGB = ((4, 4, 24), (62, 18, 104), (142, 38, 106), (216, 76, 64), (250, 160, 30), (252, 250, 180))


@cache
def environment() -> Environment:
    jinja = Environment(
        loader=PackageLoader("plml.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    jinja.globals |= {"VERDICTS": VERDICTS, "HEAT_RGB": HEAT_RGB, "plot": charts}
    jinja.filters |= {"label": label, "thousands": "{:,}".format, "counted": _counted, "share": _share}
    jinja.filters["watts"] = _watts
    jinja.filters["sentence"] = lambda text: text[:1].upper() + text[1:]
    return jinja


@cache
def macro(name: str) -> Callable[..., str]:
    """The macro of the template that is named after it."""
    return getattr(environment().get_template(f"{name}.html").module, name)


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _watts(watts: float) -> str:
    return f"{watts / 1000:,.1f}\xa0kW" if watts >= 10_000 else f"{watts:,.{1 if watts < 10 else 0}f}\xa0W"


def _share(part: float, whole: float) -> str:
    share = part / whole if whole else 0
    return f"{share:.1%}" if 0 < share < 0.1 or 0.99 < share < 1 else f"{share:.0%}"
