"""The rules that a review can apply, each declared once."""

import enum
import math

import attrs

from esbt.capital.frtb_tests import AMBER, GREEN, RED, Zone
from esbt.core.laws.tails import tail_probability
from esbt.core.simulation.overlap_light import overlap_limits
from esbt.core.statistics.regulation import BACKTEST_DAYS, MOST_AMBER, MOST_GREEN, REGIMES, Regime
from esbt.errors import InputError
from esbt.files.names import listed

ACTUAL, HYPOTHETICAL = "actual", "hypothetical"
MAIN_LEVEL, LOWER_LEVEL = 0.99, 0.975
NO_ZONE = Zone()


class Binding(enum.Enum):
    """How a rule holds a desk to account."""

    ZONE = enum.auto()  # by the zone of its count
    LIMITS = enum.auto()  # by FRTB's two limits and its attribution test
    NONE = enum.auto()  # its zone is for information


@attrs.frozen(kw_only=True)
class Rule:
    """What a rule counts, and what follows from the count. The firm is bound by its zone."""

    name: str
    title: str
    source: str
    word: str = "exception"
    unit: str = "desk"  # what each series of a book is called
    pnls: tuple[str, ...] = (HYPOTHETICAL,)  # of two, the larger count decides
    counts_missing: bool = False  # a day with no P&L or no VaR is an exception
    # The largest green count and, if there is a red zone, the largest amber one.
    limits: tuple[int, ...] = (MOST_GREEN, MOST_AMBER)
    regime: Regime | None = None  # the firm's multipliers
    is_quarterly: bool = False  # the multiplier is set at a quarter's end, and holds until the next
    desks: Binding = Binding.ZONE
    must_report: bool = False  # an amber count must be reported
    is_margin: bool = False  # it has two sides, and the user's level, horizon and window

    @property
    def forecast(self) -> str:
        """What the losses are held against."""
        return "margin" if self.is_margin else "VaR"

    def limits_for(self, num_observed: int, horizon: int, level: float) -> tuple[int, ...]:
        """The largest count of each zone but the worst."""
        if self.is_margin:
            return overlap_limits(num_observed, horizon, tail_probability(level))
        return self.limits

    def multiplier(self, count: int, base: float | None) -> float:
        """The firm's multiplier: the rule's own base, or ``base``, and the count's addend."""
        if self.regime is None:
            return math.nan
        own = float(self.regime.multiplier(count))
        return own if base is None else round(own - self.regime.multipliers[0] + base, 10)


def zone_of(count: int, limits: tuple[int, ...]) -> tuple[Zone, int | None]:
    """A count's zone, and how many more would leave it so; None in the worst zone."""
    for zone, limit in zip((GREEN, AMBER), limits, strict=False):
        if count <= limit:
            return zone, limit - count
    return (RED if len(limits) > 1 else AMBER), None


RULES = {
    rule.name: rule
    for rule in (
        Rule(
            name="frtb",
            title="FRTB",
            source="Basel Committee, MAR32; in the EU, CRR articles 325bf and 325bg",
            pnls=(ACTUAL, HYPOTHETICAL),
            counts_missing=True,
            regime=REGIMES["frtb"],
            desks=Binding.LIMITS,
        ),
        Rule(
            name="basel2.5",
            title="Basel 2.5",
            source="Regulation (EU) 575/2013 (CRR), article 366",
            pnls=(ACTUAL, HYPOTHETICAL),
            regime=REGIMES["basel2"],
            desks=Binding.NONE,
        ),
        Rule(
            name="us",
            title="US market risk rule",
            source="12 CFR 217.204(b)",
            regime=REGIMES["basel2"],
            is_quarterly=True,
            desks=Binding.NONE,
        ),
        Rule(
            name="ucits",
            title="UCITS",
            source="CESR's guidelines 10-788, box 18",
            word="overshooting",
            unit="fund",
            limits=(MOST_GREEN,),
            must_report=True,
        ),
        Rule(
            name="margin",
            title="Margin",
            source=(
                "Regulation (EU) 153/2013, article 49, asks for a backtest and prescribes no test; "
                "the zones follow the Open Source Risk Engine"
            ),
            unit="account",
            is_margin=True,
        ),
    )
}


def find_rule(name: object) -> Rule:
    """The rule of this name."""
    if not isinstance(name, str) or name.casefold() not in RULES:
        raise InputError(f"The rule {name!r} is unknown. Give one of {listed(list(RULES))}.")
    return RULES[name.casefold()]


@attrs.frozen(kw_only=True)
class Terms:
    """A rule, with what the user may set of it."""

    rule: Rule
    window: int = BACKTEST_DAYS
    base_multiplier: float | None = None
