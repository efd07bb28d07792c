"""How a review was counted, in words that are made from its rule."""

from esbt.conclusions.phrases import few, joined, percent
from esbt.core.statistics.regulation import DESK_LIMITS, FEWEST_FOR_ATTRIBUTION
from esbt.review.result import ReviewResult
from esbt.review.rules import LOWER_LEVEL, MAIN_LEVEL, Binding


def of_rule(result: ReviewResult) -> list[str]:
    """Paragraphs on what is counted, on the zones, and on the days."""
    rule = result.rule
    source = (
        f"The source of the rule is: {rule.source}. This pack applies its counts, and is no "
        "statement of compliance."
    )
    counts = _of_margin(result) if rule.is_margin else _of_counts(result)
    return list(filter(None, [counts, _of_desks(result), f"{_of_days(result)} {source}"]))


def of_diagnosis(test_level: float) -> str:
    """A paragraph on what the statistics are."""
    return (
        "The diagnosis tests whether losses go beyond the forecast too often, too far, or at "
        "foreseeable times. It calls such a day a failure, excuses none, and does not count a "
        "missing day as one. Its "
        "p-value is the chance that a right model would look this bad, and below "
        f"{percent(round(1 - test_level, 12))} the model is rejected. The size of an error, and "
        "any remedy, come from all days up to the as-of day. Where the model has changed, the "
        "advice is about the one in use."
    )


def _of_counts(result: ReviewResult) -> str:
    rule, terms = result.rule, result.plan.terms
    text = f"An {rule.word} is a day on which the loss exceeded the one-day 99% VaR. "
    if rule.counts_missing:
        text += f"A business day with no P&L or no VaR is an {rule.word} too. "
    if len(rule.pnls) > 1:
        text += (
            "The actual and the hypothetical P&L are counted apart, and the larger count decides. "
        )
    if rule.must_report:
        return (
            f"{text}Up to {rule.limits[0]} in {terms.window} days are green. More are amber, and "
            "must be reported to senior management and, where that applies, to the supervisor."
        )
    text += (
        f"In {terms.window} days, up to {rule.limits[0]} are green, up to {rule.limits[1]} amber, "
        "and more red. "
    )
    steps = range(rule.limits[0], rule.limits[1] + 2)
    first, *between, last = (f"{rule.multiplier(n, terms.base_multiplier):.2f}" for n in steps)
    text += (
        f"The firm's multiplier is {first} when green; {joined(between)} when amber, as the count "
        f"rises; and {last} when red."
    )
    return text + (
        " It is set at each quarter's end, and holds until the next." * rule.is_quarterly
    )


def _of_desks(result: ReviewResult) -> str:
    if result.rule.desks is not Binding.LIMITS or len(result.firm) == len(result.standings):
        return ""
    return (
        f"A desk is red with more than {DESK_LIMITS[MAIN_LEVEL]} exceptions at 99% or "
        f"{DESK_LIMITS[LOWER_LEVEL]} at 97.5%, and otherwise has the zone of its P&L attribution "
        "test. That test compares the hypothetical with the risk-theoretical P&L, on at least "
        f"{FEWEST_FOR_ATTRIBUTION} days. It is green for a Spearman correlation above 0.80 with a "
        "Kolmogorov-Smirnov distance below 0.09, and red for a correlation below 0.70 or a "
        "distance above 0.12. Every row below the firm is held to a desk's limits, though it may "
        "be a division. A zone here comes from the window alone, whereas under MAR32 a "
        "desk's standing also depends on earlier quarters."
    )


def _of_margin(result: ReviewResult) -> str:
    ledgers = [own.ledger for own in result.standings]
    levels = few([percent(level) for level in sorted({own.main.level for own in ledgers})])
    horizons = sorted({own.desk.horizon for own in ledgers})
    days = f"{few(list(map(str, horizons)))} day{'' if horizons == [1] else 's'}"
    return (
        "An exception is a day on which a long position lost more than its margin, or a short one "
        f"did. The margin is meant to cover {levels} of the P&Ls over {days}. A row is dated by "
        "its first day. Since such P&Ls overlap, exceptions come in runs, and the zones allow for "
        "that: a count is green while a right margin would give at most as many under 95% of the "
        "time, and amber up to 99.99%. Those chances assume independent normal days."
    )


def _of_days(result: ReviewResult) -> str:
    if calendars := sorted({own.name for own in result.plan.days.calendars.values()}):
        return f"The business days are those of {few(calendars)}."
    return f"No calendar was given, so each {result.rule.unit}'s business days are its rows."
