"""Progress of long work. The library only announces it; the command line decides how it is shown."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager

Advance = Callable[[], None]
Display = Callable[[str, int], AbstractContextManager[Advance]]


@contextmanager
def _silent(description: str, total: int) -> Iterator[Advance]:
    yield lambda: None


_display: Display = _silent


def show_with(display: Display) -> None:
    global _display
    _display = display


def progress(description: str, total: int) -> AbstractContextManager[Advance]:
    """A context that gives a function to call after each of `total` parts."""
    return (_display if total else _silent)(description, total)
