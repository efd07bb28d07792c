"""What the data checks found, in words."""

from esbt.conclusions import findings
from esbt.conclusions.phrases import counted, joined, percent, when
from esbt.hints import by_door
from esbt.inputs.horizon import overlap_text
from esbt.inputs.labels import show


def finding_text(finding: findings.Finding) -> str:
    """What was found, on which days, and what to do."""
    days = f"{counted(len(finding.days), 'day')} {when(finding.days)}"
    if len(finding.days) == 1:
        days = show(finding.days[0])
    match finding:
        case findings.Missing():
            text = f"A P&L or a forecast is missing on {days}, out of {finding.total:,} days."
            if isinstance(finding, findings.MissingFailures):
                return f"{text} {_both_ways(finding)}"
            return text
        case findings.Stopped():
            return f"Its rows stop early: other desks have {days} too. Check its feed."
        case findings.Gaps():
            return (
                f"{len(finding.days):,} of {finding.total:,} working days have no row, "
                f"{when(finding.days)}. That is more than holidays explain."
            )
        case findings.Zeros():
            run = f", {finding.longest_run} of them running" if finding.longest_run > 1 else ""
            return (
                f"The P&L is exactly 0 on {days}{run}, though risk is forecast. "
                "Such days cannot fail. Check the feed."
            )
        case findings.Negligible():
            return (
                f"The P&L is next to nothing against the VaR on {days}. Such days cannot fail. "
                "Check the feed, and whether the units of either changed."
            )
        case findings.Stale():
            return (
                f"The {finding.measure} stands still on {days}, though it moves almost daily "
                "before or after. Check the feed."
            )
        case findings.Misdated():
            return (
                f"The VaR seems to know its own day's P&L, {when(finding.days)}, which hides "
                "failures. If each is dated by the day it was made, move it later with "
                + by_door(command=f"--lag {finding.horizon}.", python=f"shift({finding.horizon}).")
            )
        case findings.Overlap():
            return overlap_text(finding.likely)
        case findings.Extreme():
            chance = "under 0.1%" if finding.chance < 0.001 else f"{finding.chance:.1%}"
            return (
                f"The loss on {days} was {finding.multiple:,.1f} times the "
                f"{percent(finding.level)} VaR. Even with very heavy tails, the chance of one so "
                f"large in this sample is {chance}. Check that day."
            )
        case findings.Mismatched():
            return (
                f"The distribution does not give the reported {finding.measure} on {days}. "
                f"The conclusion is about the reported {finding.measure}."
            )
        case findings.BadShortfall():
            return finding.text
        case findings.Units():
            return finding.notice.text
    raise NotImplementedError(type(finding))


def _both_ways(finding: findings.MissingFailures) -> str:
    count, others = finding.failures, []
    if finding.carried_failures:
        count += finding.carried_failures
        others.append(f"{count} with the last VaR carried forward")
    if finding.without_pnl:
        others.append(f"{count + finding.without_pnl} if every day with no P&L failed")
    first = f"The {percent(finding.level)} VaR has {counted(finding.failures, 'failure')}"
    if not others:
        return f"{first}, with or without those days."
    return f"{joined([f'{first} without those days', *others], comma=True)}."
