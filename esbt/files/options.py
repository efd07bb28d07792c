"""The options that say how to read an ambiguous file."""

from collections.abc import Sequence
from typing import Any

import attrs

from esbt.errors import InputError
from esbt.files.time_zones import check_time_zone
from esbt.hints import option
from esbt.inputs.options import check_choice, check_count

NO_DATE = "none"
"""As the option ``date``: no column holds the days."""

_SEPARATOR_NAMES = {"\t": "tab", " ": "space"}


@attrs.frozen
class FileOptions:
    """The options of `esbt.read`."""

    sheet: str | None = None
    header_row: int | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    date: str | None = None
    date_order: str | None = None
    missing: Sequence[str] = ()
    text: Sequence[str] = ()
    time_zone: str | None = None

    def __attrs_post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f"decimal is {self.decimal!r}, but it must be '.' or ','.")
        if self.header_row is not None:
            check_count(option("header_row"), self.header_row, 0)
        if self.date_order is not None:
            order = check_choice("date_order", self.date_order, ["dmy", "mdy", "ymd"])
            object.__setattr__(self, "date_order", order)
        if self.time_zone is not None:
            check_time_zone(self.time_zone)
        named = {"tab": "\t", "\\t": "\t", "space": " "}.get(str(self.separator), self.separator)
        if named is not None and (len(str(named)) != 1 or named in '"\r\n'):
            raise InputError(f"separator is {named!r}, but it must be one character, or 'tab'.")
        object.__setattr__(self, "separator", named)

    def as_typed(self) -> dict[str, Any]:
        """The options as they are typed on a command line, without ``text``, which has no flag."""
        values = attrs.asdict(self)
        del values["text"]
        return values | {"separator": _SEPARATOR_NAMES.get(str(self.separator), self.separator)}
