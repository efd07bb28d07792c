"""The pack's half page on each desk that is not plainly sound."""

from typing import Any

import attrs

from esbt.capital.frtb_tests import AMBER, GREEN, RED
from esbt.conclusions.conclusion import Label, Outcome, worst_outcome
from esbt.report.pack.summary import Pack, verdicts
from esbt.report.pictures import picture
from esbt.review import words
from esbt.review.diagnosis import Diagnosis
from esbt.review.standing import Standing

_MOST_IN_DETAIL = 30
_COLOURS = {RED: Outcome.REJECTED, AMBER: Outcome.DOUBTFUL}  # of a zone that decides nothing too


@attrs.frozen(eq=False)
class Detail:
    """Half a page on one desk: its labelled lines, and its plot unless that is on page one."""

    name: str
    outcome: Outcome
    lines: list[tuple[str, str]]
    plot: str | None


def unsound_desks(pack: Pack) -> list[str]:
    """The desks that are not plainly sound, down the tree."""
    return list({own.name: None for own in pack.result.standings if not _is_sound(pack, own)})


def details_of(pack: Pack, names: list[str]) -> list[Detail]:
    """The half pages of the worst of some desks, in the order given."""
    worst = sorted(names, key=lambda name: _concern(pack, name))[:_MOST_IN_DETAIL]
    return [_detail(pack, name) for name in names if name in worst]


def first_plotted(pack: Pack) -> str | None:
    """The desk whose plot is on page one: the firm, or else the worst."""
    standings = pack.result.firm or sorted(pack.result.standings, key=lambda own: own.concern)
    return standings[0].name if standings else None


def plot_of(pack: Pack, name: str, height: float) -> str:
    """A desk's plot, as a picture."""
    from esbt.plots.review import plot_standing

    def draw(ax: Any) -> None:
        plot_standing(pack.result, name, ax).set_xlabel("")

    return picture([draw], height)


def _is_sound(pack: Pack, standing: Standing) -> bool:
    is_passed = pack.diagnosed_as(standing) in (Outcome.NOT_REJECTED, None)
    return is_passed and standing.now.zone == GREEN and standing.outcome is Outcome.NOT_REJECTED


def _concern(pack: Pack, name: str) -> tuple[bool, int, int]:
    return min(
        (not own.ledger.is_firm, own.outcome.rank, (pack.diagnosed_as(own) or own.outcome).rank)
        for own in pack.result.sides[name]
    )


def _detail(pack: Pack, name: str) -> Detail:
    sides, lines = pack.result.sides[name], []
    for standing in sides:
        prefix = f"{standing.ledger.side.title()}: " if standing.ledger.side else ""
        said = [words.in_full(standing, "It"), *words.consequences(standing)]
        own = {"The rule": " ".join([*said, _attribution(standing), words.roll_off(standing)])}
        findings = words.findings_of(standing)
        if found := pack.diagnoses_of(standing):
            own |= _statistics(found)
            told = {finding.check for finding in standing.findings}
            pairs = (pair for d in found for pair in zip(d.checks, d.said.findings, strict=True))
            findings += {check: text for check, text in pairs if check not in told}.values()
        own["Data"] = " ".join(dict.fromkeys(findings))
        lines += [
            (prefix + (label.lower() if prefix else label), text)
            for label, text in own.items()
            if text
        ]
    zones = (_COLOURS[own.now.zone] for own in sides if own.now.zone in _COLOURS)
    outcome = worst_outcome([*(own.outcome for own in sides), *zones])
    return Detail(
        name, outcome, lines, None if name == first_plotted(pack) else plot_of(pack, name, 2.2)
    )


def _attribution(standing: Standing) -> str:
    found = standing.now.attribution
    if not found or found.zone in (GREEN, ""):
        return ""
    return (
        f"Its attribution test is {found.zone}: Spearman's correlation is {found.spearman:.2f}, "
        f"and the Kolmogorov-Smirnov distance {found.distance:.3f}."
    )


def _statistics(found: list[Diagnosis]) -> dict[str, str]:
    """The lines of its most worrying diagnosis, and the outcome of any other."""
    said, first = found[0].said, f"The model is {verdicts(found)}."
    if said.outcome is Outcome.NOT_REJECTED:
        return {"The statistics": first}
    whose = f"On the {said.key.pnl} P&L: " if len(found) > 1 else ""
    lines = {"The statistics": f"{first} {whose}{said.lines[Label.WHY]}"}
    return lines | {
        str(own): said.lines.get(own, "") for own in (Label.HOW_LARGE, Label.WHAT_TO_DO)
    }
