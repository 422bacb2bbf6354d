"""Everything that goes to standard error: errors, notes and progress."""

import re
import sys
import time
from collections.abc import Iterable, Iterator
from typing import Any, TypeVar

from nlsys.support.errors import NlsysWarning

Item = TypeVar("Item")

_LOCATED = re.compile(r".*:\d+:\d+: (error|warning): ")
# Seconds between updates of the progress line.
_PAUSE = 0.25

shown: set[str] = set()


def printable(text: str) -> str:
    """Keep a file's name or text from sending commands to the terminal."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", "?", text)


def say(text: str) -> None:
    over_progress = "\r\x1b[K" if sys.stderr.isatty() else ""
    sys.stderr.write(f"{over_progress}{printable(text)}\n")


def _labelled(label: str, text: str) -> None:
    say(text if _LOCATED.match(text) else f"nlsys: {label}: {text}")


def complain(error: object) -> None:
    _labelled("error", str(error))


def note(text: str) -> None:
    _labelled("note", text)


def show_warning(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
    # A doubt about a grammar's line would come again with each neuron.
    if _LOCATED.match(str(message)):
        if str(message) in shown:
            return
        shown.add(str(message))
    _labelled("note" if category is NlsysWarning else "warning", str(message))


def with_progress(items: Iterable[Item], total: int) -> Iterator[Item]:
    """Count the items off on a terminal, once they have taken a while."""
    if not sys.stderr.isatty():
        yield from items
        return
    start = shown = time.monotonic()
    try:
        for done, item in enumerate(items, 1):
            yield item
            if (now := time.monotonic()) > shown + _PAUSE:
                shown, left = now, (now - start) * (total - done) / done
                sys.stderr.write(f"\r\x1b[K{done:,} of {total:,} neurons, {left:,.0f} s left")
    finally:
        sys.stderr.write("\r\x1b[K")
