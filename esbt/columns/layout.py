"""Which columns hold the returns and the forecasts, and at which levels."""

import contextlib
import itertools
import math
from collections.abc import Callable, Sequence

import attrs
import numpy as np
import pandas as pd

from esbt.columns import levels as by_level
from esbt.columns import other_positions, roles
from esbt.columns.flags import flag_columns
from esbt.columns.like_names import namesakes
from esbt.columns.lookalikes import keeps_one_sign, lookalikes
from esbt.columns.model import ModelColumns, find_model, parameter_columns
from esbt.columns.pairs import Pair, pair_up
from esbt.columns.pit import PITColumn, find_pit, ranks_this_pnl
from esbt.columns.request import NONE, ColumnNumbers, Forecasts, Request, is_none, signs_for
from esbt.errors import InputError, MissingOptionError
from esbt.files.names import has_column, listed, words
from esbt.hints import option
from esbt.inputs.options import check_level
from esbt.notices import issue, note, recording, warn


@attrs.frozen
class Layout:
    """The columns to test. With no pairs, VaR and ES are the distribution's own."""

    request: Request
    returns: str
    pairs: tuple[Pair, ...]
    model: ModelColumns | None
    level_column: str | None = None  # the column that holds the confidence levels
    has_level_rows: bool = False  # the level differs by row, so it is found for each desk
    parameter_columns: tuple[str, ...] = ()  # each desk's distribution is guessed from these
    lone_es: dict[str, float] = attrs.Factory(dict)  # the level of each ES with no matching VaR
    constants: dict[str, float] = attrs.Factory(dict)  # forecasts that were given as a number
    modelled: tuple[str, ...] = ()  # the VaR columns that the user's distribution is for
    flags: tuple[str, ...] = ()  # the file's own marks of its exceptions
    pit: PITColumn | None = None

    @property
    def outcomes(self) -> list[str]:
        """The column whose values show that a day was traded."""
        return self.columns[:1] if self.is_pit_alone else [self.returns]

    @property
    def is_pit_alone(self) -> bool:
        """Whether PIT values are all that is tested, so that ``returns`` is empty."""
        return not self.returns

    @property
    def es_columns(self) -> list[str]:
        """Every ES that is tested."""
        return [*(pair.es for pair in self.pairs if pair.es), *self.lone_es]

    @property
    def columns(self) -> list[str]:
        """Every column of the table that is read."""
        if self.pit and self.is_pit_alone:
            return [self.pit.name]
        used = [self.returns, *(pair.var for pair in self.pairs), *self.es_columns]
        used += [*(self.model.columns if self.model else ()), *self.parameter_columns]
        used += [self.level_column] if self.level_column and self.has_level_rows else []
        used += [self.pit.name] if self.pit else []
        return [name for name in dict.fromkeys(used) if name not in self.constants]

    def for_desk(self, frame: pd.DataFrame) -> "Layout":
        """The layout without the columns that are empty in this desk's rows."""
        is_empty = np.asarray(pd.isna(frame.to_numpy()).all(axis=0))
        filled = set(itertools.compress(frame.columns, ~is_empty))
        pairs = tuple(
            attrs.evolve(pair, es=pair.es if pair.es in filled else None)
            for pair in self.pairs
            if pair.var in filled
        )
        empty = [n for pair in self.pairs for n in (pair.var, pair.es) if n and n not in filled]
        empty += [name for name in self.lone_es if name not in filled]
        lone = {name: level for name, level in self.lone_es.items() if name in filled}
        if pairs and empty:
            warn(f"Not tested, because there are no values: {listed(empty)}.")
        own = attrs.evolve(self, pairs=pairs or self.pairs, lone_es=lone)
        if self.parameter_columns:
            model = find_model([n for n in self.parameter_columns if n in filled], None, {})
            own = attrs.evolve(own, model=model)
        return own


def find_layout(
    names: Sequence[str],
    numbers_of: ColumnNumbers,
    request: Request,
    outcomes: Sequence[str] | None = None,
) -> Layout:
    """Find the columns among ``names``. ``outcomes`` are the columns of a separate returns file."""
    glued = [] if request.var else [name for name in names if roles.unglued(name) != name]
    if glued := [name for name in glued if keeps_one_sign(numbers_of(name))]:
        # If the options do not fit with these columns, they get a warning in place of a test.
        with contextlib.suppress(InputError):
            with recording(hold=True) as noticed:
                layout = _find_layout(names, numbers_of, request, outcomes, glued)
            issue(*noticed)
            return layout
    return _find_layout(names, numbers_of, request, outcomes)


def _find_layout(
    names: Sequence[str],
    numbers_of: ColumnNumbers,
    request: Request,
    outcomes: Sequence[str] | None,
    glued: Sequence[str] = (),
) -> Layout:
    if pit := find_pit([*names, *(outcomes or ())], request.pit):
        names = [name for name in names if name != pit.name]
        outcomes = outcomes and [name for name in outcomes if name != pit.name]
    forecasts = Forecasts(names)
    var, given_es = _given(forecasts, request, has_returns=outcomes is None)
    var = var or roles.measures(names, "var", request.horizon)
    es = (
        list(filter(None, given_es))
        if request.es or request.no_es
        else roles.measures(names, "es", request.horizon)
    )
    if not var and not request.has_distribution:
        var = [name for name in names if roles.is_quantile(name)]
    var += [name for name in glued if roles.is_measure(roles.unglued(name), "var")]
    if not (request.es or request.no_es):
        es += [name for name in glued if roles.is_measure(roles.unglued(name), "es")]
    if pit and not (var or request.has_distribution or request.es):
        layout = Layout(request, "", (), None, pit=pit)
        _note_what_is_tested(layout, names, {}, lambda _: [])
        return layout
    returns = _returns([*var, *es], names, outcomes, request, numbers_of)
    if pit and not request.pit.column and not ranks_this_pnl(pit, returns, outcomes or names):
        pit = None
    if not var and not request.has_distribution and outcomes:
        twins = [name for name in names if words(name) == words(returns)]
        var = [name for name in twins if keeps_one_sign(numbers_of(name))]
    every = [*names, *(outcomes or ())]
    reasons = _of_other_positions([] if request.var else var, returns, every, numbers_of, request)
    reasons |= _of_other_positions([] if request.es else es, returns, every, numbers_of, request)

    def like_forecasts(unused: Sequence[str]) -> list[str]:
        return lookalikes(unused, returns, numbers_of, request, by_row=outcomes is None)

    var, es = ([name for name in found if name not in reasons] for found in (var, es))
    if not var and not request.has_distribution:
        causes = "".join(f" {name!r} {reason}" for name, reason in list(reasons.items())[:1])
        alike = like_forecasts([name for name in names if name not in (returns, *es, *reasons)])
        by_values = f" By its values, it may be {listed(alike)}." if alike else ""
        raise MissingOptionError(
            f"No column is named for a VaR of {returns!r} among {listed(names)}."
            f"{causes or roles.why_passed_over(names)} Name the VaR column with {option('var')}"
            f"{', or several with a pattern such as ' + repr('*') if len(alike) > 1 else ''}."
            f"{by_values}",
            **({"var": alike} if alike else {}),
        )
    for name in (*var, *es):
        roles.warn_of_horizon(name, request.horizon)
        roles.warn_of_short_margin(name)
    others = [name for name in names if name not in (returns, *var, *es, *reasons)]
    layout = Layout(request, returns, (), None, constants=forecasts.constants, pit=pit)
    layout = _with_model(layout, others, forecasts)
    layout = _with_stated_level(layout, var, others, numbers_of)
    layout = _with_pairs(
        layout, var, es, given_es, [n for n in others if n not in layout.columns], numbers_of
    )
    _note_what_is_tested(layout, names, reasons, like_forecasts)
    return layout


def _given(
    forecasts: Forecasts, request: Request, *, has_returns: bool
) -> tuple[list[str], list[str | None]]:
    """The VaR and ES columns that the user named. A pattern skips those with another role."""
    names = forecasts.names
    taken = {*parameter_columns(names), *flag_columns(names), *filter(roles.is_label, names)}
    taken |= {name for name in names if by_level.is_named_for_levels(name, request)}
    if has_returns:
        chosen = [name for name in names if has_column(request.returns, [name])]
        taken |= set(chosen if request.returns else roles.outcome_columns(names))
    free = [name for name in names if name not in taken]
    es: list[str | None] = []
    for given in request.es:
        es += [None] if is_none(given, names) else forecasts.find_all("es", given, free)
    free = [name for name in free if name not in es and not roles.is_forecast(name, "es")]
    var = [name for given in request.var for name in forecasts.find_all("var", given, free)]
    return var, es


def _returns(
    forecasts: Sequence[str],
    own: Sequence[str],
    outcomes: Sequence[str] | None,
    request: Request,
    numbers_of: ColumnNumbers,
) -> str:
    """The column of returns or P&L, from the separate returns file if there is one."""
    names = own if outcomes is None else outcomes
    free = [name for name in names if name not in forecasts]
    found = free if len(names) == 1 else roles.outcome_columns(free, prices=request.prices)
    try:
        return roles.choose(
            "returns",
            request.returns,
            found,
            names,
            "returns or P&L",
            may_be_apart=outcomes is None,
        )
    except MissingOptionError as error:
        moving = [] if found else [name for name in free if not keeps_one_sign(numbers_of(name))]
        if not moving:
            raise
        text = f"{error} By its values, it may be {listed([name.strip() for name in moving])}."
        raise MissingOptionError(text, returns=moving[0]) from None


def _of_other_positions(
    found: Sequence[str],
    returns: str,
    names: Sequence[str],
    numbers_of: ColumnNumbers,
    request: Request,
) -> dict[str, str]:
    """The forecasts of another P&L or of the tail of gains, each with why it is not tested."""
    strays = other_positions.of_other_outcomes(found, [returns], names, numbers_of)
    # A bare "credit" is surely another desk only where "rates" has a forecast of its own.
    are_desks = bool(namesakes(found, [returns]))
    reasons = {
        name: f"is named for {other!r}, and not for {returns!r}. To test it, give "
        f"{option('returns', other)} or, if it is for {returns!r}, name it with "
        f"{option('var' if roles.is_forecast(name, 'var') else 'es')}."
        for name, other in strays.items()
        if are_desks or other in roles.outcome_columns(names)
    }
    are_losses = roles.holds_losses(returns, request.losses)
    flag = option("losses", not are_losses)
    return reasons | {
        name: (
            f"seems to be the tail of gains, and {other!r} that of losses. To test the opposite "
            f"position, give {flag}."
        )
        for name, other in other_positions.of_gains(
            found, numbers_of, are_losses=are_losses
        ).items()
    }


def _with_model(layout: Layout, others: Sequence[str], forecasts: Forecasts) -> Layout:
    request = layout.request
    if request.distribution_for and not request.has_distribution:
        raise InputError(
            f"{option('distribution_for')} needs {option('distribution')} or "
            f"{option('scenario_file')}."
        )
    modelled = tuple(forecasts.find("distribution_for", name) for name in request.distribution_for)
    layout = attrs.evolve(layout, modelled=modelled)
    if request.has_scenarios or (request.distribution == NONE and not request.parameters):
        return layout
    family = request.distribution if request.has_distribution else None
    return attrs.evolve(
        layout,
        model=find_model(others, family, request.parameters),
        parameter_columns=() if family else tuple(parameter_columns(others)),
    )


def _with_stated_level(
    layout: Layout, var: Sequence[str], others: Sequence[str], numbers_of: ColumnNumbers
) -> Layout:
    """The layout with its request's levels taken from the option, or from a column of levels."""
    request = layout.request
    given = [check_level(option("level"), level) for level in request.level]
    column, stated = by_level.find_level_column(others, numbers_of, request)
    named = [name for name in var if name not in layout.constants]
    if column and by_level.column_decides(column, stated, named, request):
        layout = attrs.evolve(layout, level_column=column, has_level_rows=len(stated) > 1)
        if len(stated) == 1:
            given = given or by_level.as_level(np.array(stated)).tolist()
            note(f"{column!r} gives the level {given[0]:g}.")
    if not var and not given and not layout.has_level_rows:
        raise MissingOptionError(
            f"There is no VaR column to take a level from. Give {option('level', 0.975)}.",
            level=[0.975],
        )
    return attrs.evolve(layout, request=attrs.evolve(request, level=given))


def _with_pairs(
    layout: Layout,
    var: Sequence[str],
    es: Sequence[str],
    given_es: Sequence[str | None],
    unused: Sequence[str],
    numbers_of: ColumnNumbers,
) -> Layout:
    request = layout.request
    columns = [name for name in (*var, *es) if name not in layout.constants]
    named = roles.levels_in(columns, trust_tails=not (request.level or layout.has_level_rows))
    if layout.has_level_rows:
        levels = dict.fromkeys(var, math.nan)
    elif request.level and var:
        levels = by_level.assign_levels("level", {n: named.get(n) for n in var}, request.level)
    else:
        levels = {name: level for name in var if (level := named.get(name))}
        if unknown := [name for name in var if name not in levels]:
            hint = by_level.hint_of_column(unused, numbers_of)
            raise by_level.no_level(layout.returns, unknown, var, hint)
        by_level.warn_of_odd_levels(levels)
    es_levels = _es_levels(es, named, levels, request)
    found, lone_es = pair_up(levels, es_levels, given_es, request)
    signs = signs_for(list(levels), request.var_sign)
    pairs = tuple(
        Pair(name, level, own := found.get(name), signs.get(name), bool(own and not es_levels[own]))
        for name, level in levels.items()
    )
    if stray := [name for name in layout.modelled if name not in levels]:
        raise InputError(
            f"{option('distribution_for', stray[0])} names none of the VaR columns that are "
            f"tested: {listed(list(levels))}."
        )
    return attrs.evolve(layout, pairs=pairs, lone_es=lone_es)


def _es_levels(
    es: Sequence[str], named: dict[str, float | None], levels: dict[str, float], request: Request
) -> dict[str, float | None]:
    """The ES columns to test, each with its level if anything gives one."""
    found = {name: named.get(name) for name in es}
    if request.es_level:
        if not es:
            raise InputError(
                f"{option('es_level')} is given, but no column is named for an ES. Give "
                f"{option('es')} too."
            )
        given = [check_level(option("es_level"), level) for level in request.es_level]
        return dict(by_level.assign_levels("es_level", found, given))
    # If the user overrode the level in a VaR's name, ignore the same number in its ES's name.
    overruled = {
        (roles.model_of(name), named.get(name))
        for name, level in levels.items()
        if named.get(name) != level
    }
    return {n: None if (roles.model_of(n), own) in overruled else own for n, own in found.items()}


def _note_what_is_tested(
    layout: Layout,
    names: Sequence[str],
    reasons: dict[str, str],
    like_forecasts: Callable[[Sequence[str]], list[str]],
) -> None:
    for pair in layout.pairs:
        note(
            f"{pair.var!r} is a VaR"
            + ("" if layout.has_level_rows else f" at {100 * pair.level:g}%")
            + (f", with the ES {pair.es!r}." if pair.es else ".")
        )
    for name, level in layout.lone_es.items() if not layout.has_level_rows else ():
        warn(f"The ES {name!r} has no VaR at its own level, {level}, so its test is weak.")
    for name, reason in reasons.items():
        warn(f"{name!r} is not tested: it {reason}")
    unused = [n for n in names if n not in (*layout.columns, layout.level_column, *reasons)]
    if horizons := layout.request.horizon_column:
        unused = [name for name in unused if not has_column(horizons, [name])]
    for measure in ("var",) if layout.request.no_es else ("var", "es"):
        if untested := [name for name in unused if roles.is_forecast(name, measure)]:
            warn(f"Not tested: {listed(untested)}. To test one, name it with {option(measure)}.")
            unused = [name for name in unused if name not in untested]
    if alike := like_forecasts([name for name in unused if not roles.is_forecast(name, "es")]):
        warn(
            f"Not tested, though the values look like a VaR or ES: {listed(alike)}. To test one, "
            f"name it with {option('var')} or {option('es')}."
        )
        unused = [name for name in unused if name not in alike]
    if unused:
        note(f"Not used: {listed(unused)}.")
