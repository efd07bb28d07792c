"""Long names, cut to fit a table or a legend."""

import collections
import os
from collections.abc import Iterable

_LONGEST = 32


def shortened(names: Iterable[str]) -> dict[str, str]:
    """A short form of each name. Different names never get the same short form."""
    alike = collections.defaultdict(list)
    for name in dict.fromkeys(names):
        alike[_ends(name)].append(name)
    short: dict[str, str] = {}
    for form, group in alike.items():
        first_difference = len(os.path.commonprefix(group))  # noqa: RUF071  (these are no paths)
        short |= {
            name: _around(name, first_difference) if len(group) > 1 else form for name in group
        }
    uses = collections.Counter(short.values())
    return {name: form if uses[form] == 1 else name for name, form in short.items()}


def _ends(name: str) -> str:
    half = _LONGEST // 2 - 1
    return name if len(name) <= _LONGEST else f"{name[:half]}..{name[-half:]}"


def _around(name: str, place: int) -> str:
    """The start of the name, and its part from just before ``place``."""
    if len(name) <= _LONGEST:
        return name
    rest = name[place - 6 :]
    return f"{name[:8]}..{rest}" if len(rest) <= 22 else f"{name[:8]}..{rest[:20]}.."
