"""The command line that repeats a run."""

import os
import shlex
import subprocess
from collections.abc import Iterable, Mapping
from typing import Any

from esbt import hints

_DEFAULTS = {"lag": 0, "jobs": 1, "horizon": 1}  # defaults that are not worth printing
_REPEATED_FLAGS = {"by", "missing", "var_sign", "closed"}


def command_line(options: Mapping[str, Any]) -> str:
    """The command that gives these parsed options, quoted for this system's shell."""
    words = ["esbt", options["command"]]
    if file := str(options.get("file", "")):
        words.append(f"{os.curdir}{os.sep}{file}" if file.startswith(("-", "@")) else file)
    words += as_words({k: v for k, v in options.items() if k not in ("command", "file")})
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)


def as_words(options: Mapping[str, Any]) -> list[str]:
    """The flags and values of some options."""
    words = []
    for key, value in options.items():
        flag = hints.flag(key)
        if isinstance(value, bool):
            words += [flag] if value else ["--no-losses"] if key == "losses" else []
        elif value is not None and value != _DEFAULTS.get(key):
            texts = [str(item) for item in (value if isinstance(value, list | tuple) else [value])]
            # Standing alone, such a value would pass for an option, or for a file of options.
            if any(text.startswith(("-", "@")) for text in texts):
                words += [f"{flag}={text}" for text in texts]
            elif key in _REPEATED_FLAGS:
                words += [word for text in texts for word in (flag, text)]
            elif texts:
                words += [flag, *texts]
    return words


def one_or_each(values: Iterable[Any]) -> list[Any]:
    """One value if all are equal, else all: for an option given once, or once per column."""
    each = list(values)
    return each[:1] if len(set(each)) == 1 else each
