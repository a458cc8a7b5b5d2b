"""Numbers as people write them: with a decimal point or a decimal comma, grouped or not."""

import math
import re
from collections.abc import Iterable

UNKNOWN = frozenset({"", "-", "–", "—", "?", "na", "n/a", "#n/a", "nan", "null", "none", "unknown"})

_PLAIN = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(?P<group>[.,'’\s])\d{3}((?P=group)\d{3})*((?!(?P=group))[.,]\d+)?")
_TWO_READINGS = re.compile(r"[+-]?[1-9]\d{0,2}(?P<mark>[.,])\d{3}")


def decimal_marks(texts: Iterable[str]) -> set[str]:
    """The marks that these texts show to be decimal: 0,5 and 12,25 do, 1,250 does not."""
    plain = (text for text in texts if _PLAIN.fullmatch(text) and not _TWO_READINGS.fullmatch(text))
    return {mark for text in plain for mark in ".," if mark in text}


def parse_number(text: str, marks: Iterable[str] = ".,") -> float:
    """The number, NaN for unknown, or a ValueError that says what is wrong with the text.

    `marks` are those known to be decimal in this file: 1,250 is read only if the comma is among them.
    """
    if text.lower() in UNKNOWN:
        return math.nan
    text = text.replace("−", "-")
    if (doubt := _TWO_READINGS.fullmatch(text)) and doubt["mark"] not in marks:
        whole, part = text.split(doubt["mark"])
        raise ValueError(f"may mean {whole}{part} or {whole} and a fraction; write {whole}{part} or {text}0")
    if not _PLAIN.fullmatch(text):
        if not (grouped := _GROUPED.fullmatch(text)):
            raise ValueError("is not a number; write digits only, without a unit")
        text = text.replace(grouped["group"], "")
    if not math.isfinite(number := float(text.replace(",", "."))):
        raise ValueError("is too large a number")
    return number
