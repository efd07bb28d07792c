"""Users' names as they can safely be shown."""

import re

# Control characters other than tabs and line ends, and those that set the direction of text.
_UNSAFE = re.compile(
    r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\u061c\u200e\u200f\u202a-\u202e\u2066-\u2069]"
)


def harmless(text: str) -> str:
    r"""The text with each character that could steer a display written out, as in \x1b."""
    return _UNSAFE.sub(lambda found: ascii(found[0])[1:-1], text)
