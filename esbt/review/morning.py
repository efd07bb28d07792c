"""The status in words: what is new comes first, and a quiet morning is a few lines."""

from collections.abc import Sequence

from esbt.capital.frtb_tests import AMBER, GREEN, RED
from esbt.conclusions.phrases import counted, few, joined
from esbt.review import words
from esbt.review.result import ReviewResult
from esbt.review.rules import NO_ZONE, Binding
from esbt.review.standing import Standing

_MOST_NEW, _MOST_LEADING, _MOST_FINDINGS = 10, 2, 3


def paragraphs(result: ReviewResult) -> list[str]:
    """The new exceptions; how the firm stands; the desks in brief; and what the data lacks."""
    new = [own for own in result.standings if own.has_new_exception and own.is_current]
    texts = [words.news(own) for own in new[:_MOST_NEW]]
    if len(new) > _MOST_NEW:
        others = [own.title for own in new[_MOST_NEW:]]
        texts.append(f"{len(others):,} more had one too: {few(others)}.")
    unjudged = unjudged_today(result)
    if not new:
        word, day = result.rule.word, result.plan.days.as_of
        but = ", among those that could be judged" if unjudged else ""
        is_judged = len(unjudged) < len(result.standings) + len(result.errors)
        when = f"on the latest days, up to {day}" if result.rule.is_margin else f"on {day}"
        texts.append(f"There was no {word} {when}{but}." if is_judged else "")
    if unjudged:
        texts.append(f"Not judged on {result.plan.days.as_of}: {few(unjudged)}.")
    for own in (own for own in leading(result) if own not in new):
        said = [words.in_full(own, own.title), *words.consequences(own), words.roll_off(own)]
        texts.append(" ".join(filter(None, said)))
    texts += [" ".join([*_moves(result.standings), *of_desks(result)]), *_findings(result)]
    return list(filter(None, [*texts, *of_closed(result)]))


def of_closed(result: ReviewResult) -> list[str]:
    """A sentence on the desks that were left out, if any were."""
    return [f"Left out, as closed: {few(result.plan.closed)}."] if result.plan.closed else []


def unjudged_today(result: ReviewResult) -> list[str]:
    """The desks whose as-of day could not be judged."""
    return [*result.errors, *(own.title for own in result.standings if not own.is_judged_today)]


def leading(result: ReviewResult) -> list[Standing]:
    """The standings that are told in full: the firm's, or all where they are very few."""
    return result.firm or (result.standings if len(result.standings) <= _MOST_LEADING else [])


def of_desks(result: ReviewResult) -> list[str]:
    """How many of the other standings are in each zone, with the names of those not green."""
    lead, rule = leading(result), result.rule
    if not (others := [own for own in result.standings if own not in lead]):
        return []
    stopped = [own.title for own in others if own.now.zone == GREEN and not own.is_current]
    parts = []
    for zone in (RED, AMBER, NO_ZONE, GREEN):
        own_zone = [own for own in others if own.now.zone == zone]
        if names := [own.title for own in own_zone if own.is_current or zone != GREEN]:
            verbs = ("is", "are") if zone else ("has", "have")
            named = "" if zone == GREEN else f" ({few(names)})"
            parts.append(f"{len(names):,} {verbs[len(names) > 1]} {zone or 'no zone'}{named}")
    unit = "side" if rule.is_margin else rule.unit
    total = counted(len(others), unit)
    if rule.is_margin:
        total += f" of {counted(len({own.name for own in others}), rule.unit)}"
    if stopped:
        parts.append(f"{len(stopped):,} stopped early ({few(stopped)})")
    sentences = [f"Of {total}, {joined(parts)}."]
    if len(others) == 1 and not stopped:
        sentences = [words.in_full(others[0], others[0].title)]
    elif not stopped and all(own.now.zone == GREEN for own in others):
        sentences = [f"Both {unit}s are green." if len(others) == 2 else f"All {total} are green."]
    if rule.desks is Binding.NONE:
        sentences.append("A desk's zone is for information.")
    if rule.must_report and any(own.now.zone == AMBER for own in others):
        sentences.append(f"The {rule.word}s of an amber {rule.unit} must be reported.")
    if excused := [own.title for own in others if own.unexcused.zone != own.now.zone]:
        sentences.append(f"But for what is excused, the zone would be worse for {few(excused)}.")
    return sentences


def _moves(standings: Sequence[Standing]) -> list[str]:
    moved = [
        f"{own.title} from {words.zone_name(own.yesterday)} to {words.zone_name(own.now)}"
        for own in standings
        if own.is_current and own.yesterday and own.yesterday.zone != own.now.zone
    ]
    return [f"Since the day before, the zone has changed for {few(moved)}."] if moved else []


def _findings(result: ReviewResult) -> list[str]:
    found = [(own.title, text) for own in result.standings for text in words.findings_of(own)]
    texts = [f"Data check of {name}: {text}" for name, text in found[:_MOST_FINDINGS]]
    if others := list(dict.fromkeys(name for name, _ in found[_MOST_FINDINGS:])):
        count = counted(len(found) - _MOST_FINDINGS, "more finding")
        texts.append(f"The data checks have {count}, for {few(others)}.")
    return texts
