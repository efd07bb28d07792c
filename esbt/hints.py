"""How a message names an option: as a flag in a command, and as a keyword in Python.

A message gives the option's name and values, and never spells it. The door through which the
user came in does, so that neither spelling leaks into the other's output.
"""

import enum
import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class Door(enum.Enum):
    """How the user called esbt."""

    PYTHON = enum.auto()
    COMMAND = enum.auto()


_DOOR = ContextVar("door", default=Door.PYTHON)
_KEYWORDS = {"level": "var_level"}  # where a keyword is not named as its flag is
_FLAGS = {"start": "from", "var_level": "level"}  # and the reverse


def current_door() -> Door:
    """The door of this thread's call. A worker process has to be told it."""
    return _DOOR.get()


@contextmanager
def entered_by(door: Door) -> Iterator[None]:
    """Spell the options in all messages for this door."""
    token = _DOOR.set(door)
    try:
        yield
    finally:
        _DOOR.reset(token)


def by_door(*, command: str, python: str) -> str:
    """One of two pieces of advice, where the fix itself differs between the doors."""
    return command if current_door() is Door.COMMAND else python


def flag(name: str) -> str:
    """A keyword as a command spells it."""
    return f"--{_FLAGS.get(name, name).replace('_', '-')}"


def option(name: str, *values: object) -> str:
    """An option, with the values to choose from: "--date-order dmy or mdy", or "`lag=1`"."""
    if current_door() is Door.PYTHON:
        typed = (repr(str(value) if isinstance(value, str) else value) for value in values)
        return f"`{_KEYWORDS.get(name, name)}={' or '.join(typed)}`"
    if values and isinstance(values[0], bool):
        return flag(name if values[0] else f"no_{name}")
    return f"{flag(name)} {' or '.join(map(_as_typed, values))}".rstrip()


def _as_typed(value: object) -> str:
    """Quoted where a shell needs it. A name with an apostrophe reads better in double quotes."""
    text = str(value)
    is_plain_but_for_apostrophes = "'" in text and not set(text) & set('"$`\\!')
    return f'"{text}"' if is_plain_but_for_apostrophes else shlex.quote(text)
