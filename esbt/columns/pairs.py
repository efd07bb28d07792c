"""Which ES goes with which VaR."""

from collections.abc import Sequence

import attrs

from esbt.columns import roles
from esbt.columns.request import Request, Sign
from esbt.errors import MissingOptionError
from esbt.hints import option


@attrs.frozen
class Pair:
    """A VaR column, its level, and its ES column if it has one."""

    var: str
    level: float
    es: str | None
    sign: Sign | None = None
    is_es_assumed: bool = False  # the ES's level is not stated, and is assumed to be the VaR's
    # The column in the file. It differs from ``var`` where the table was pivoted by level.
    source: str = attrs.field(default=attrs.Factory(lambda pair: pair.var, takes_self=True))


def pair_up(
    levels: dict[str, float],
    es: dict[str, float | None],
    in_order: Sequence[str | None],
    request: Request,
) -> tuple[dict[str, str], dict[str, float]]:
    """The ES of each VaR that has one, and the level of each ES with no VaR of that level.

    ``levels`` and ``es`` map VaR and ES columns to their levels. ``in_order`` is the ES option.
    """
    fitting = {var: [name for name in es if es[name] in (None, own)] for var, own in levels.items()}
    found: dict[str, str] = {}
    lone: dict[str, float] = {}
    if request.var and len(in_order) >= len(levels):
        listed = zip(levels, in_order, strict=False)
        found = {var: name for var, name in listed if name and name in fitting[var]}
    for name, level in es.items():
        rivals = [var for var in levels if name in fitting[var]]
        alike = [var for var in rivals if roles.model_of(var) == roles.model_of(name)]
        is_only = len(rivals) == 1 and len(fitting[rivals[0]]) == 1
        is_asked = bool(request.es or request.es_level)
        if name in found.values() or (request.var and not is_asked and not alike):
            continue
        if (len(alike) == 1 and alike[0] not in found) or is_only:
            found[(alike or rivals)[0]] = name
        elif rivals:
            raise MissingOptionError(
                f"The names do not show which VaR goes with {name!r}. List them in pairs, with "
                f"{option('var')} and {option('es')}, and 'none' for a VaR that has no ES. Or "
                f"give {option('no_es', True)}.",
                no_es=True,
            )
        elif level and levels and (is_asked or not request.level or level in request.level):
            lone[name] = level
    return found, lone
