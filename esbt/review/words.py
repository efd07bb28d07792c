"""A standing in words."""

import math
import re

from esbt.capital.frtb_tests import AMBER, GREEN, RED
from esbt.conclusions.conclusion import Label, Outcome
from esbt.conclusions.phrases import counted, joined, money, percent
from esbt.conclusions.statement import Statement
from esbt.core.statistics.regulation import DESK_LIMITS
from esbt.inputs.labels import show
from esbt.inputs.sample import ModelKey
from esbt.review import margin
from esbt.review.ledger import Position
from esbt.review.rules import LOWER_LEVEL, MAIN_LEVEL, Binding, Rule
from esbt.review.standing import Standing

_NUMBERS = ("no", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine")


def statement_of(standing: Standing) -> Statement:
    """What the rule says of it, as a conclusion."""
    rule, side = standing.ledger.terms.rule, standing.ledger.side
    lines = {
        Label.WHY: " ".join([in_full(standing, "It"), *consequences(standing)]),
        Label.DATA: coverage(standing),
    }
    return Statement(
        ModelKey(standing.name, f"{rule.name} ({side})" if side else rule.name),
        standing.title,
        standing.outcome,
        lines,
        findings=findings_of(standing),
    )


def news(standing: Standing) -> str:
    """Its new exception, and where that leaves it."""
    rule, excess = standing.ledger.terms.rule, standing.excess
    cause = f"{money(excess)} beyond its {rule.forecast}"
    if not excess > 0:
        cause = f"since its P&L or its {rule.forecast} is missing"
    excused = ", which is excused" if standing.ledger.excused[-1] else ""
    first = f"{standing.title} had an {rule.word} on {show(standing.day)}, {cause}{excused}."
    parts = [first, _zone(standing, "It", _counts(standing, ""))]
    parts += [_multiplier(standing), _both_ways(standing), roll_off(standing)]
    return " ".join(filter(None, parts))


def in_full(standing: Standing, subject: str) -> str:
    """Its zone, its count and its headroom, in one sentence that stands alone."""
    days = f" in the {counted(standing.now.num_days, 'day')} to {show(standing.day)}"
    return _zone(standing, subject, _counts(standing, days))


def consequences(standing: Standing) -> list[str]:
    """What follows from its count, and what qualifies it."""
    ledger, sentences = standing.ledger, [_multiplier(standing), _both_ways(standing)]
    if ledger.binding is Binding.NONE:
        sentences.append("A desk's zone is for information: the rule binds only the firm.")
    if ledger.terms.rule.is_margin:
        sentences.append(_cover(standing))
    if (num_days := standing.now.num_days) < ledger.terms.window:
        kind = "" if ledger.terms.rule.is_margin else ", and the limits are not scaled down"
        sentences.append(f"It has only {num_days:,} of the {ledger.terms.window:,} days{kind}.")
    if standing.outcome is Outcome.UNTESTED and standing.now.zone:
        sentences.append(f"Too few days were observed to expect even one {ledger.terms.rule.word}.")
    return list(filter(None, sentences))


def roll_off(standing: Standing) -> str:
    """When its count falls."""
    if (days := standing.ledger.days_to_roll_off(standing.now)) is None:
        return ""
    return f"With no new one, the count falls in {counted(days, 'business day')}."


def coverage(standing: Standing) -> str:
    """The days that were counted."""
    rule, time = standing.ledger.terms.rule, standing.ledger.desk.time[standing.now.rows]
    text = (
        f"The count covers {counted(len(time), 'day')}, from {show(time[0])} to {show(time[-1])}."
    )
    if missing := standing.num_missing:
        effect = f"counts as an {rule.word}" if rule.counts_missing else "is not counted"
        lack = "lacks" if missing == 1 else "lack"
        text += f" {missing:,} of them {lack} a P&L or a {rule.forecast}; such a day {effect}."
    return text


def in_rules_words(text: str, rule: Rule) -> str:
    """A diagnosis or a finding in the rule's own words. Quoted names are left alone."""
    own = {"a failure": f"an {rule.word}", "failure": rule.word, "Failure": rule.word.title()}
    own |= {"yellow": AMBER, "VaR": rule.forecast}
    pattern = rf"(?<!\w)'[^']*'(?!\w)|\b({'|'.join(own)})(?=s?\b)"
    return re.sub(pattern, lambda found: own[found[1]] if found[1] else found[0], text)


def findings_of(standing: Standing) -> list[str]:
    """What the data checks found."""
    rule = standing.ledger.terms.rule
    return [in_rules_words(finding.describe(), rule) for finding in standing.findings]


def zone_name(position: Position) -> str:
    """A zone, where there may be none."""
    return str(position.zone) or "no zone"


def _zone(standing: Standing, subject: str, counts: str) -> str:
    now, rule = standing.now, standing.ledger.terms.rule
    if not now.zone:
        return f"{subject} has no zone, because {_why_no_zone(standing)}. It has {counts}."
    if rule.must_report and now.zone == AMBER:
        return (
            f"{subject} is amber, with {counts}. Since that is more than {rule.limits[0]}, they "
            "must be reported."
        )
    if now.attribution and now.attribution.zone not in (GREEN, "") and now.headroom is not None:
        return (
            f"{subject} is {now.zone} for its P&L attribution. It is within its limits, with "
            f"{counts}{_headroom(standing)}."
        )
    return f"{subject} is {now.zone}, with {counts}{_headroom(standing)}."


def _counts(standing: Standing, days: str) -> str:
    """The count, with its noun where ``days`` says over which days."""
    now, word = standing.now, standing.ledger.terms.rule.word
    count = counted(now.count, word) if days else f"{now.count:,}"
    if standing.ledger.binding is not Binding.LIMITS:
        return count + days
    parts = [f"{count} at {percent(MAIN_LEVEL)} (limit {DESK_LIMITS[MAIN_LEVEL]})"]
    if now.lower_count is not None:
        limit = DESK_LIMITS[LOWER_LEVEL]
        parts.append(f"{now.lower_count} at {percent(LOWER_LEVEL)} (limit {limit})")
    return joined(parts) + days


def _headroom(standing: Standing) -> str:
    now, ledger = standing.now, standing.ledger
    if now.headroom is None:
        return ""
    count = now.headroom + 1
    more = f"; {_NUMBERS[count] if count < len(_NUMBERS) else count} more"
    if ledger.binding is Binding.LIMITS:
        is_main = DESK_LIMITS[MAIN_LEVEL] - now.count == now.headroom
        return f"{more} at {percent(MAIN_LEVEL if is_main else LOWER_LEVEL)} would break a limit"
    if ledger.terms.rule.must_report:
        return f"{more} and they must be reported"
    is_next_amber = now.count + count <= ledger.limits(standing.row)[1]
    return f"{more} would make it {AMBER if is_next_amber else RED}"


def _why_no_zone(standing: Standing) -> str:
    if standing.ledger.is_misread:
        return (
            f"its P&L and its {standing.ledger.terms.rule.forecast} seem to be in different units"
        )
    if standing.now.lacks:
        return f"it has no {joined(standing.now.lacks)}"
    if standing.now.attribution:
        return "its P&L attribution cannot be tested"
    return f"no day of its window has both a P&L and a {standing.ledger.terms.rule.forecast}"


def _multiplier(standing: Standing) -> str:
    ledger, now = standing.ledger, standing.now
    if not (ledger.is_firm and ledger.terms.rule.regime and now.zone):
        return ""
    if math.isnan(now.multiplier):
        return "It has no multiplier yet, since its data reaches no quarter's end."
    text = f"Its capital multiplier is {now.multiplier:.2f}"
    if (row := standing.quarter_row) is not None:
        count = ledger.position(row).count
        text += f", from its count of {count} at the quarter's end, {show(ledger.desk.time[row])}"
    return f"{text}."


def _both_ways(standing: Standing) -> str:
    other, word = standing.unexcused, standing.ledger.terms.rule.word
    if not (count := standing.num_excused):  # a quarter's multiplier rests on an earlier window
        is_lowered = other.multiplier > standing.now.multiplier
        return (
            f"But for what was excused, it would be {other.multiplier:.2f}." if is_lowered else ""
        )
    zone = f"be {other.zone}, with" if other.zone else "have"
    lower = "" if other.lower_count is None else f" at 99% and {other.lower_count} at 97.5%"
    factor = "" if math.isnan(other.multiplier) else f" and a multiplier of {other.multiplier:.2f}"
    return (
        f"{counted(count, word)} {'is' if count == 1 else 'are'} excused; otherwise it would "
        f"{zone} {other.count}{lower}{factor}."
    )


def _cover(standing: Standing) -> str:
    ledger = standing.ledger
    cover = margin.cover(ledger, standing.now)
    if math.isnan(cover["Coverage"]):
        return ""
    moves = f"{ledger.desk.horizon}-day P&Ls" if ledger.desk.horizon > 1 else "days"
    aim = percent(ledger.main.level)
    text = f"The margin covered {cover['Coverage']:.1%} of {moves}, against {aim}"
    if not standing.now.count:
        return f"{text}."
    return (
        f"{text}. It failed in {counted(cover['Episodes'], 'episode')}, by at most "
        f"{money(cover['WorstShortfall'])}."
    )
