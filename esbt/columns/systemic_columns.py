"""Telling forecasts from firms in a table of returns, and pairing each forecast with its firm."""

import enum
import re
from collections.abc import Sequence

import attrs
import numpy as np

from esbt.columns import roles
from esbt.columns.request import ColumnNumbers
from esbt.files.names import words
from esbt.systemic.own_forecasts.firm import Measure
from esbt.utils.arrays import Floats

MARKET_WORDS = ("market", "mkt", "index", "sp", "spx")
_LEAST_SHARE_OF_EACH_SIGN = 0.2


class ForecastKind(enum.Enum):
    """What a column forecasts."""

    MES = enum.auto()
    COVAR = enum.auto()
    COES = enum.auto()
    DERIVED = enum.auto()  # Delta-CoVaR, SRISK and the like, which cannot be tested alone
    VAR = enum.auto()
    OTHER = enum.auto()  # an ES, a volatility or a correlation

    @property
    def is_systemic(self) -> bool:
        """Whether it measures systemic risk, unlike a VaR or a volatility."""
        return self not in (ForecastKind.VAR, ForecastKind.OTHER)


KIND_OF = {
    Measure.MES: ForecastKind.MES,
    Measure.COVAR: ForecastKind.COVAR,
    Measure.COES: ForecastKind.COES,
}


@attrs.frozen
class _Spelling:
    kind: ForecastKind
    pattern: str  # in a name's words, joined by spaces
    may_name_a_firm: bool = False  # as the tickers ES and VAR do, or a portfolio "Low Vol"


# The first that matches decides. A name with no break, such as "jpmcovar", is matched by its end.
_SPELLINGS = (
    _Spelling(ForecastKind.DERIVED, r"(?:delta|\bd|δ|\bdiff) ?co ?(?:var|es)\b|covar delta"),
    _Spelling(ForecastKind.DERIVED, r"srisk\b|\bs risk\b|\blr ?mes\b|\bsystemic es\b"),
    _Spelling(ForecastKind.COVAR, r"covar\b"),
    _Spelling(ForecastKind.COES, r"\bco ?es\b"),
    _Spelling(ForecastKind.MES, r"\bmes\b|\bmarginal es\b"),
    _Spelling(ForecastKind.MES, r"mes\b", may_name_a_firm=True),
    _Spelling(ForecastKind.COES, r"coes\b", may_name_a_firm=True),
    _Spelling(ForecastKind.DERIVED, r"\bses\b", may_name_a_firm=True),
    _Spelling(ForecastKind.VAR, r"var\b", may_name_a_firm=True),
    _Spelling(
        ForecastKind.OTHER,
        r"\b(?:es|std|sigma|variance|covariance|corr|correlation|rho|beta|quantile|forecast|fcst"
        r"|pred|predicted)\b",
        may_name_a_firm=True,
    ),
)


def forecast_kinds(
    names: Sequence[str], numbers_of: ColumnNumbers, *, prices: bool
) -> dict[str, ForecastKind]:
    """The columns that are named like forecasts, each with its kind.

    A name that a firm could have too is left to the firm if its values look like a firm's.
    """
    found = {}
    for name in names:
        spelling = _spelling_of(name)
        if spelling and not (
            spelling.may_name_a_firm and _could_be_a_firm(numbers_of(name), prices)
        ):
            found[name] = spelling.kind
    return found


def names_the_market(forecast: str, market: str, outcomes: Sequence[str]) -> bool:
    """Whether a forecast is named for the market. A bare "VaR" may be the firm's own."""
    owner = owner_of(forecast, outcomes)
    return owner == market if owner else bool(_subject_of(forecast) & set(MARKET_WORDS))


def owner_of(forecast: str, outcomes: Sequence[str]) -> str | None:
    """The column of returns that a forecast is named for: "JPM return" for "MES_JPM".

    Of "Bank" and "Bank A", "Bank A MES" belongs to the longer.
    """
    subject = _subject_of(forecast)
    sizes = {n: len(own) for n in outcomes if (own := roles.subject_of(n)) and own <= subject}
    longest = [name for name, size in sizes.items() if size == max(sizes.values())]
    return longest[0] if len(longest) == 1 else None


def _spelling_of(name: str) -> _Spelling | None:
    text = " ".join(words(name))
    return next((own for own in _SPELLINGS if re.search(own.pattern, text)), None)


def _subject_of(forecast: str) -> set[str]:
    """The words of a forecast's name, without those of its measure."""
    text, spelling = " ".join(words(forecast)), _spelling_of(forecast)
    return set((re.sub(spelling.pattern, " ", text) if spelling else text).split())


def _could_be_a_firm(values: Floats, prices: bool) -> bool:
    """Returns take both signs. Prices are mostly above 1, unlike forecasts of their returns."""
    if prices:
        return bool(np.sum(values > 1) > np.sum(values <= 1))
    counts = np.sum(values > 0), np.sum(values < 0)
    return bool(min(counts) >= _LEAST_SHARE_OF_EACH_SIGN * sum(counts) > 0)
