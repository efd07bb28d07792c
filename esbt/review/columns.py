"""Finding the columns that a rule counts, and those that only a diagnosis uses."""

import attrs

from esbt.book.source import Source
from esbt.columns import roles
from esbt.columns.pit import find_pit
from esbt.columns.pnl_kinds import find_pnls, kind_of_pnl
from esbt.columns.regulatory_desk import RegulatoryLayout
from esbt.columns.regulatory_forecasts import Measure, RegulatoryForecasts
from esbt.columns.request import NONE, is_none
from esbt.errors import InputError, MissingOptionError
from esbt.files.names import listed, words
from esbt.hints import option
from esbt.inputs.options import check_level
from esbt.notices import note, warn
from esbt.review.margin import LONG, SHORT
from esbt.review.options import ColumnOptions, ReviewOptions
from esbt.review.rules import ACTUAL, HYPOTHETICAL, LOWER_LEVEL, MAIN_LEVEL, Binding, Rule

RISK_THEORETICAL = "risk_theoretical"
ONLY_PNL = "reported"
"""The kind of a P&L whose name does not say whether it is actual or hypothetical."""
SIDES = {"var": LONG, "var_short": SHORT}  # by the option that names each margin


def find_columns(source: Source, options: ReviewOptions) -> RegulatoryLayout:
    """The P&Ls and the forecasts that the rule counts."""
    rule, given = options.rule, options.columns
    forecasts = source.regulatory_forecasts(given.level_column)
    pnl = _pnls(source, rule, given)
    var = _margins(source, forecasts, options) if rule.is_margin else _vars(forecasts, rule, given)
    found = {_spelled(key): own for key, own in pnl.items()}
    found |= {_spelled(key): own.name for key, own in var.items()}
    note("The columns are " + ", ".join(f"{key} {name!r}" for key, name in found.items()) + ".")
    if rule.desks is Binding.LIMITS and (source.by or is_none(options.firm, ())):
        needs = {"a 97.5% VaR": "var975" in var, "a risk-theoretical P&L": RISK_THEORETICAL in pnl}
        for what in (what for what, is_there in needs.items() if not is_there):
            warn(f"FRTB also tests each desk on {what}. There is none, so its zone is partial.")
    conventions = {key: getattr(given, key) for key in ("losses", "prices", "lag", "var_sign")}
    return RegulatoryLayout(pnl=pnl, var=var, forecasts=forecasts, **conventions)


def for_diagnosis(
    source: Source, layout: RegulatoryLayout, options: ReviewOptions
) -> RegulatoryLayout:
    """With the 97.5% VaR, an ES and PIT values, wherever the table has them."""
    given, forecasts, var = options.columns, layout.forecasts, dict(layout.var)
    if options.rule.is_margin:
        return layout
    if "var975" not in var and not is_none(given.var975, source.names) and not given.var_sign[1:]:
        found = [given.var975] if given.var975 else forecasts.candidates("var", LOWER_LEVEL)
        if len(found) == 1:
            var["var975"] = forecasts.find("var975", found[0], "var", LOWER_LEVEL)
    es = {}
    for role, own in var.items() if not is_none(given.es, source.names) else ():
        found = forecasts.candidates("es", own.level)
        if given.es:  # it goes with the level in its name, or else with the main one
            name = forecasts.forecasts.find("es", given.es)
            found = [name] if (roles.levels_in([name])[name] or MAIN_LEVEL) == own.level else []
        if len(found) == 1:
            es[role] = forecasts.at(found[0], own.level)
    if given.es and not es and not is_none(given.es, source.names):
        warn(f"{given.es!r} is not diagnosed, because no VaR has its level.")
    pit = find_pit(source.numeric(source.forecasts), given.pit)
    return attrs.evolve(layout, var=var, es=es, pit=pit)


def as_options(layout: RegulatoryLayout) -> dict[str, str | float]:
    """The options that would name these columns."""
    named = {"returns" if key == ONLY_PNL else key: own for key, own in layout.as_options.items()}
    if not SIDES.keys() & layout.var:
        return named
    return dict.fromkeys(SIDES, NONE) | named | {"level": next(iter(layout.var.values())).level}


def _spelled(role: str) -> str:
    others = {ONLY_PNL: "P&L", "var99": "99% VaR", "var975": "97.5% VaR"}
    return others.get(role) or (
        f"{SIDES[role]} margin" if role in SIDES else f"{role.replace('_', '-')} P&L"
    )


def _pnls(source: Source, rule: Rule, given: ColumnOptions) -> dict[str, str]:
    """The P&Ls that are counted, by kind, and for FRTB any risk-theoretical one."""
    names = source.outcomes
    named = {key: getattr(given, key) for key in (ACTUAL, HYPOTHETICAL, RISK_THEORETICAL)}
    if given.returns and (given.actual or given.hypothetical):
        other = option(ACTUAL if given.actual else HYPOTHETICAL)
        raise InputError(f"{option('returns')} and {other} both name the P&L. Give one of them.")
    if rule.desks is not Binding.LIMITS:
        named[RISK_THEORETICAL] = NONE
    if given.returns or (len(rule.pnls) == 1 and (given.actual or given.hypothetical)):
        only = given.returns or given.hypothetical or given.actual
        named |= dict.fromkeys((ACTUAL, HYPOTHETICAL), _pnl_column(source, only))
    elif not any(map(kind_of_pnl, names)) and not (given.actual or given.hypothetical):
        named |= dict.fromkeys((ACTUAL, HYPOTHETICAL), _pnl_column(source, None))
    if len(rule.pnls) == 1 and given.actual and given.hypothetical:
        warn(f"The rule counts one P&L, the hypothetical, so {given.actual!r} plays no part.")
    found = find_pnls(names, named, may_be_apart=False)
    actual, hypothetical = found.pop(ACTUAL), found.pop(HYPOTHETICAL)
    if rule.is_margin:
        if actual != hypothetical:
            warn(
                f"Only {hypothetical!r} is tested. For the other, give {option('returns', actual)}."
            )
        return {ONLY_PNL: hypothetical}
    if actual != hypothetical:
        both = {ACTUAL: actual, HYPOTHETICAL: hypothetical}
        return {kind: both[kind] for kind in rule.pnls} | found
    if len(rule.pnls) > 1:
        warn(
            f"Only {actual!r} is counted, though the rule asks for both the actual and the "
            "hypothetical P&L."
        )
    said = [kind for kind in (HYPOTHETICAL, ACTUAL) if getattr(given, kind)]
    return {said[0] if said else kind_of_pnl(actual) or ONLY_PNL: actual} | found


def _pnl_column(source: Source, given: str | None) -> str:
    found = roles.outcome_columns(source.numeric(source.outcomes))
    return roles.choose("returns", given, found, source.outcomes, "returns or P&L")


def _vars(forecasts: RegulatoryForecasts, rule: Rule, given: ColumnOptions) -> dict[str, Measure]:
    names = forecasts.forecasts.names
    if given.var_level not in (None, MAIN_LEVEL):
        raise InputError(
            f"{option('var_level')} is {given.var_level}, but the rule {rule.name!r} counts at "
            f"{MAIN_LEVEL}. Give the VaR at that level."
        )
    if given.var and given.var99:
        raise InputError(f"{option('var')} and {option('var99')} both name the VaR. Give one.")
    main = given.var99 or given.var
    if main is None and given.var_level and not forecasts.candidates("var", MAIN_LEVEL):
        main = roles.choose("var", None, roles.measures(names, "var"), names, "the VaR")
    var = {"var99": forecasts.find("var" if given.var else "var99", main, "var", MAIN_LEVEL)}
    if roles.is_other_measure(name := var["var99"].column):
        warn(f"{name!r} is counted as the daily 99% VaR, but is named for an ES or a stressed VaR.")
    is_there = given.var975 or forecasts.candidates("var", LOWER_LEVEL)
    if rule.desks is Binding.LIMITS and is_there and not is_none(given.var975, names):
        var["var975"] = forecasts.find("var975", given.var975, "var", LOWER_LEVEL)
    return var


def _margins(
    source: Source, forecasts: RegulatoryForecasts, options: ReviewOptions
) -> dict[str, Measure]:
    """The margin of each side. One whose name has no side is the long side's."""
    given = options.columns
    names = source.numeric(forecasts.forecasts.names)
    margins = [name for name in names if roles.is_margin(name)]
    margins = margins or [name for name in names if roles.is_forecast(name, "var")]
    outcomes = roles.outcome_columns(names)
    others = [name for name in names if name not in outcomes]
    long, short = (
        [n for n in margins if side in words(n)] or [n for n in others if side in words(n)]
        for side in (LONG, SHORT)
    )
    for name in (name for name in source.names if words(name) in (["side"], ["direction"])):
        warn(
            f"Column {name!r} is not read: each P&L is taken as that of a long position. Give a "
            f"short position's margin a column of its own, and name it with {option('var_short')}."
        )
    found = {"var": long or [name for name in margins if name not in short], "var_short": short}
    columns = {}
    for key, side in SIDES.items():
        if (own := given.var99 or given.var if key == "var" else given.var_short) is not None:
            if not is_none(own, names):
                columns[key] = forecasts.forecasts.find(key, own)
        elif found[key] or (key == "var" and not (short or given.var_short)):
            columns[key] = roles.choose(key, None, found[key], names, f"the {side} side's margin")
    if not columns:
        raise InputError(f"Neither side has a margin. Name one with {option('var')}.")
    if short and columns.get("var") in short and columns.get("var_short") != columns["var"]:
        warn(f"{columns['var']!r} is tested as the long side's margin, against the losses.")
    if "var_short" not in columns:
        how = option("var_short", columns["var"])
        note(f"Only the long side is tested. If its margin also covers a short one, give {how}.")
    named = set(roles.levels_in(list(columns.values()), trust_tails=False).values())
    stated = {*forecasts.stated} if named == {None} else named
    if given.var_level is None and (len(stated) != 1 or None in stated):
        raise MissingOptionError(
            f"The level of {listed(list(dict.fromkeys(columns.values())))} is not known, and a "
            f"margin's level has no default. Give it, as in {option('var_level', 0.99)}.",
            level=0.99,
        )
    level = check_level(option("var_level"), given.var_level or stated.pop())
    for own_level in sorted(own for own in named if own and own != level):
        warn(f"The margin is named for the level {own_level:g}, but is tested at {level:g}.")
    for name in () if options.days.horizon else columns.values():
        roles.warn_of_horizon(name, options.horizon)
    return {key: forecasts.at(name, level) for key, name in columns.items()}
