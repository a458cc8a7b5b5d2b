"""Progress bars and warnings, on standard error."""

from collections.abc import Iterable
from typing import TypeVar

from rich.console import Console
from rich.progress import track

T = TypeVar("T")

console = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)


def progress(items: Iterable[T], description: str, total: int | None = None) -> Iterable[T]:
    """The items, with a bar where there is a terminal to show it."""
    if not console.is_terminal:
        return items
    return track(items, description, total, console=console, transient=True)


def warn(messages: Iterable[str]) -> None:
    for message in dict.fromkeys(messages):
        console.print(f"warning: {message}", style="yellow")
