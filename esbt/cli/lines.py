"""Single lines for a terminal. This loads no pandas, so that it can report a failure to load it."""

import re
import shutil
import sys
import textwrap

from esbt.utils.harmless import harmless


def notice(text: str, *, wrap: bool = True) -> None:
    """A line on standard error. It is wrapped only for a person, so that logs can be searched."""
    text = one_line(text)
    if not sys.stderr:  # it was closed, and print would use standard output
        return
    if wrap and sys.stderr.isatty():
        text = textwrap.fill(text, screen_width(), subsequent_indent="  ", break_on_hyphens=False)
    print(text, file=sys.stderr)


def one_line(text: str) -> str:
    """The text with no line break, and nothing that could steer a display."""
    return re.sub(r"[\t\n\r]", " ", harmless(text))


def screen_width() -> int:
    """The terminal's width in characters."""
    return max(shutil.get_terminal_size().columns, 40)
