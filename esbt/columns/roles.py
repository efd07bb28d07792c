"""What a column is for, and at which level, as far as its name says."""

import itertools
import re
from collections.abc import Sequence

from esbt.columns import languages
from esbt.errors import MissingOptionError
from esbt.files.names import find_column, listed, mentions_forecast, words
from esbt.hints import by_door, option
from esbt.notices import warn

_GAINS = {"return", "returns", "ret", "rets", "pnl", "profit", "rendite", "logret", "logreturn"}
_VAGUE_GAINS = {"actual", "hypothetical", "portfolio", "r", "realized", "realised", "apl", "hpl"}
_LOSSES = {"loss", "losses", "verlust"}
_PRICES = {"price", "prices", "close", "closes", "nav"}
_NOT_A_FORECAST = {
    *["level", "id", "confidence", "limit", "date", "flag", "hit", "hits", "ratio", "change"],
    *["utilisation", "utilization", "usage", "prev", "previous", "prior"],
    *["diff", "delta", "excess", "row"],
    *["breach", "breaches", "exception", "exceptions", "violation", "violations", "exceeded"],
}
_NOT_AN_OUTCOME = {"var", "es", "mean", "expected", "std", "cumulative", "cum", "ytd", "mtd"}
_STRESSED = {"stressed", "svar"}
_PREDICTED = {"pred", "predicted", "prediction", "forecast", "forecasted", "fcst", "hat", "fitted"}
QUANTILE_WORDS = {"alpha", "tau", "q", "quantile", "percentile", "p", "prob", "probability"}
USUAL_LEVELS = {0.8, 0.9, 0.95, 0.975, 0.98, 0.99, 0.995, 0.9975, 0.999, 0.9995, 0.9997, 0.9999}
# "hsvar" and "varhs" hold a VaR, and "hscvar" an ES. "covar", "ivar" and "variance" hold neither.
_GLUED = re.compile(
    r"(?<=[a-z]{2})(?:(?<!i)cvar|(?<!co)var)(?![a-z])|(?<![a-z])c?var(?=[a-z]{2})(?!i[ae])"
)
_TAIL_PERCENTS = {"1": 0.99, "2.5": 0.975, "5": 0.95}


def is_forecast(name: str, measure: str) -> bool:
    """Whether the name is that of a "var" or an "es", for any horizon and stressed or not."""
    found = set(words(name))
    return measure in found and not found & (_NOT_A_FORECAST | {"var", "es"} - {measure})


def is_measure(name: str, measure: str) -> bool:
    """Whether the name is that of a "var" or an "es" of one day's P&L."""
    return is_forecast(name, measure) and not _is_stressed(name) and horizon_of(name) <= 1


def is_other_measure(name: str) -> bool:
    """Whether a name is that of an ES or a stressed VaR, against which no exception counts."""
    return is_forecast(name, "es") or _is_stressed(name)


def is_forecast_at_a_level(name: str) -> bool:
    """Whether a name is plainly that of a VaR or an ES: "VaR99", but not "VaR model"."""
    is_named = is_measure(name, "var") or is_measure(name, "es")
    return is_named and levels_in([name], trust_tails=False)[name] is not None


def measures(names: Sequence[str], measure: str, horizon: int = 1) -> list[str]:
    """The columns of a "var" or an "es" that are named for this horizon, or else for none."""
    found = [
        name
        for name in names
        if is_forecast(own := _without_structure(name, names), measure) and not _is_stressed(own)
    ]
    named = [name for name in found if horizon_of(name) == horizon]
    return named or [name for name in found if horizon_of(name) <= 1]


def _without_structure(name: str, names: Sequence[str]) -> str:
    """Take S.VaR for the field of a structure, and no stressed VaR, if S has other fields."""
    if not re.match(r"[sS](?:#\d+)?\.", name):
        return name
    prefix = name[: name.index(".") + 1]
    fields = [own for own in names if own.startswith(prefix) and own != name]
    is_alone = not any(is_measure(own, "var") for own in names if own not in fields)
    has_others = any(not mentions_forecast(own) for own in fields)
    return name.removeprefix(prefix) if has_others or (fields and is_alone) else name


def unglued(name: str) -> str:
    """A name with "var" set apart from the letters that it is joined to: "hs var_99".

    Such a word is trusted only where the name has a level too, which "bolivar" has not.
    """
    if mentions_forecast(name) or not levels_in([name], trust_tails=False)[name]:
        return name
    return _GLUED.sub(lambda found: f" {found[0]} ", name.lower(), count=1)


def is_quantile(name: str) -> bool:
    """Whether a name is that of a quantile, or is only a level: "alpha(1%)", "q0.05", "5%"."""
    level, rest = levels_in([name], trust_tails=False)[name], set(model_of(name))
    is_named = not rest or bool(rest & QUANTILE_WORDS) or rest == {"x"}  # R puts X before a digit
    return is_named and (level or 0) >= 0.9 and not set(words(name)) & (_NOT_A_FORECAST | {"es"})


def is_named_by_tail(name: str) -> bool:
    """Whether a name gives its level as a tail, such as 0.05 or 1%."""
    return any(text in _TAIL_PERCENTS or (_share(text) or 1) < 0.5 for text in _numbers(name))


def holds_losses(name: str, said: bool | None) -> bool:
    """Whether positive values are losses: as the user said, or else as the name does."""
    if said is not None:
        return said
    found = set(words(name))
    if not (found & _LOSSES or languages.says_loss(name)):
        return False
    if found & (_GAINS | {"gain", "negative"}):
        raise MissingOptionError(
            f"The name {name!r} mentions both gains and losses. If a positive value is a loss, "
            f"give {option('losses', True)}, and otherwise {option('losses', False)}.",
            losses=False,
        )
    return not languages.says_gain(name)  # "Gewinn/Verlust" is a P&L


def tells_sign(name: str) -> bool:
    """Whether a name says that it holds gains, or that it holds losses."""
    in_english = set(words(name)) & (_GAINS | _LOSSES | {"gain", "apl", "hpl", "rtpl"})
    return bool(in_english) or languages.says_gain(name) or languages.says_loss(name)


def horizon_of(name: str) -> int:
    """The horizon in days that a name states, or 1. From 30 days up, it is taken for a window."""
    found = ["", *words(name)]
    for count, unit in itertools.pairwise(found):
        if unit in ("d", "day", "days") and count.isascii() and count.isdigit() and int(count) < 30:
            return int(count)
    return 1


def warn_of_horizon(name: str, horizon: int = 1) -> None:
    """Warn of a column, chosen by the user, that is named for several days."""
    if (days := horizon_of(name)) not in (0, 1, horizon):
        warn(
            f"{name!r} is named for a horizon of {days} days. Each row's P&L must cover that many "
            f"days. If the rows overlap, give {option('horizon', days)}."
        )


def why_passed_over(names: Sequence[str]) -> str:
    """A sentence on why a column that is named like a VaR was not used; empty if there is none."""
    longer = [name for name in names if "var" in words(name) and horizon_of(name) > 1]
    if longer:
        days = horizon_of(longer[0])
        return (
            f" {longer[0]!r} is for {days} days: if the P&L is too, give {option('horizon', days)}."
        )
    stressed = [name for name in names if "var" in words(name) and _is_stressed(name)]
    return f" {stressed[0]!r} is a stressed VaR, not a daily forecast." if stressed else ""


def is_margin(name: str) -> bool:
    """Whether a name is that of an initial margin."""
    found = set(words(name))
    return bool(found & {"im", "margin", "simm"}) and not found & (_NOT_A_FORECAST | {"variation"})


def warn_of_short_margin(name: str) -> None:
    """Warn of a margin for a short position, which covers gains, where losses are tested."""
    if is_margin(name) and "short" in words(name):
        fix = by_door(command="esbt review --rule margin", python='Review(frame, "margin")')
        warn(
            f"{name!r} seems to be the margin of a short position, which must cover the gains, but "
            f"it is tested against the losses. To test each side on its own tail, use {fix}."
        )


def says_price(name: str) -> bool:
    """Whether the name is that of prices."""
    found = set(words(name))
    return bool(found & _PRICES) and not found & _GAINS


def outcome_columns(names: Sequence[str], *, prices: bool = False) -> list[str]:
    """The columns that may hold returns, P&L or losses. Only the clearest names are kept."""
    others = _NOT_AN_OUTCOME | _NOT_A_FORECAST | _STRESSED
    plain = [name for name in names if not set(words(name)) & others]
    sure = [name for name in plain if set(words(name)) & (_GAINS | _LOSSES)]
    vague = [name for name in plain if set(words(name)) & _VAGUE_GAINS]
    foreign = [name for name in plain if languages.says_gain(name) or languages.says_loss(name)]
    priced = [name for name in plain if says_price(name)]
    kinds = [sure, vague, *([priced, foreign] if prices else [foreign, priced])]
    realised = [[name for name in kind if not set(words(name)) & _PREDICTED] for kind in kinds]
    return next(filter(None, [*realised[:2], *kinds]), [])


def subject_of(name: str) -> set[str]:
    """The words that tell one P&L from another."""
    return set(words(name)) - _GAINS - _LOSSES


def is_label(name: str) -> bool:
    """Whether a name is that of an ID or a counter, such as "Row" or "Year", and not an amount."""
    return bool(set(words(name)) & {"id", "row", "year", "month", "week", "no", "nr", "code"})


def may_be_forecast(name: str) -> bool:
    """Whether nothing in a name says that it is a limit, an earlier day's figure or a price."""
    return not (set(words(name)) & {"limit", "prev", "previous", "prior"} or says_price(name))


def may_be_outcome(name: str) -> bool:
    """Whether nothing in a name says that it is a forecast, a running total or a label."""
    return not (set(words(name)) & (_NOT_AN_OUTCOME | _NOT_A_FORECAST) or is_label(name))


def with_words(names: Sequence[str], *wanted: str) -> list[str]:
    """The columns whose names contain one of these words, other than VaR and ES columns."""
    return [n for n in names if (own := set(words(n))) & set(wanted) and not own & {"var", "es"}]


def choose(
    key: str,
    given: str | None,
    found: Sequence[str],
    names: Sequence[str],
    what: str,
    *,
    may_be_apart: bool = False,
) -> str:
    """The column that the user gave for option ``key``, or the only one that was found.

    ``may_be_apart`` adds the advice that the column could come from a separate returns file.
    """
    if given is not None:
        return find_column(option(key), given, names)
    if len(found) == 1:
        return found[0]
    cause = (
        f"Several columns may hold {what}: {listed(found)}"
        if found
        else f"No column is named for {what} among {listed(names)}"
    )
    hint = why_passed_over(names) if key.startswith("var") else ""
    apart = by_door(command=" or, if it is in another file, give --returns-file", python="")
    raise MissingOptionError(
        f"{cause}.{hint} Name the column with {option(key)}"
        f"{apart if may_be_apart and not found else ''}.",
        **({key: found[0]} if found else {}),
    )


def levels_in(names: Sequence[str], *, trust_tails: bool = True) -> dict[str, float | None]:
    """The level that each name gives.

    A bare 1, 2.5 or 5 is a tail in percent, unless the columns are simply numbered.
    """
    numbers = {name: _numbers(name) for name in names}
    bare = {text for found in numbers.values() for text in found if re.fullmatch(r"[1-9]", text)}
    trusts_tails = bare <= set(_TAIL_PERCENTS) and trust_tails
    levels: dict[str, float | None] = {}
    for name, found in numbers.items():
        sure = {level for text in found if (level := _plain_level(text))}
        if not sure and trusts_tails:
            sure = {_TAIL_PERCENTS[text] for text in found if text in _TAIL_PERCENTS}
        levels[name] = sure.pop() if len(sure) == 1 else None
    return levels


def model_of(name: str) -> tuple[str, ...]:
    """What is left of a name without its measure and level, by which ES is paired with VaR."""
    return tuple(w for w in words(unglued(name)) if w not in ("var", "es") and not _plain_level(w))


def _is_stressed(name: str) -> bool:
    found = words(name)
    return bool(_STRESSED & set(found) or re.search(r"\bs var\b", " ".join(found)))


def _numbers(name: str) -> list[str]:
    """The numbers of a name, without horizons, windows, degrees of freedom and column numbers."""
    found = ["", *words(name), ""]
    return [
        text
        for before, text, after in zip(found, found[1:], found[2:], strict=False)
        if text[0].isdigit()
        and after not in ("d", "day", "days", "y", "yr", "w", "m")
        and before not in ("df", "model", "desk", "lambda", "decay")
        and not (before == "t" and not _plain_level(text))
    ]


def _plain_level(text: str) -> float | None:
    share = _share(text)
    return None if share is None else round(max(share, 1 - share), 10)


def _share(text: str) -> float | None:
    if not re.fullmatch(r"[0-9]+(\.[0-9]+)?%?", text):
        return None
    number = float(text.rstrip("%"))
    if text.endswith("%") or 80 <= number < 100:
        share = number / 100
    elif re.fullmatch(r"9\d{2,3}|0(?:1|5|25|01|05)", text):
        share = float(f"0.{text}")
    elif "." in text and number < 1 and not 0.1 < number < 0.8:
        share = number
    else:
        return None
    return share if 0 < share < 1 else None
