"""The kinds of P&L that FRTB tells apart."""

from collections.abc import Mapping, Sequence

from esbt.columns import roles
from esbt.columns.request import is_none

_WORDS = {
    "actual": ("actual", "apl", "apnl", "dirty"),
    "hypothetical": ("hypothetical", "hypo", "hyp", "hpl", "hpnl", "clean"),
    "risk_theoretical": ("theoretical", "rtpl", "rt"),
}


def find_pnls(
    names: Sequence[str], given: Mapping[str, str | None], *, may_be_apart: bool
) -> dict[str, str]:
    """The actual and hypothetical P&L columns, which may be the same, and any risk-theoretical."""
    pnl = {}
    for key, synonyms in _WORDS.items():
        if key == "risk_theoretical" and is_none(given[key], names):
            continue
        if (found := roles.with_words(names, *synonyms)) or given[key]:
            pnl[key] = roles.choose(key, given[key], found, names, f"the {key} P&L")
    for key in ("actual", "hypothetical"):
        if key not in pnl:
            taken = [*pnl.values(), *roles.with_words(names, *_WORDS["risk_theoretical"])]
            others = [name for name in roles.outcome_columns(names) if name not in taken]
            others = others or [name for kind, name in pnl.items() if kind != "risk_theoretical"]
            found = list(names) if len(names) == 1 else others
            pnl[key] = roles.choose(
                key, None, found, names, f"the {key} P&L", may_be_apart=may_be_apart
            )
    return pnl


def both_pnls(names: Sequence[str]) -> list[str]:
    """The actual and the hypothetical P&L columns; empty unless the names clearly show both."""
    names = [name for name in names if not roles.says_price(name)]
    actual, hypothetical, theoretical = (roles.with_words(names, *own) for own in _WORDS.values())
    plain = [
        n for n in roles.outcome_columns(names) if n not in actual + hypothetical + theoretical
    ]
    found = [actual or plain, hypothetical or plain]
    is_clear = all(len(own) == 1 for own in found) and found[0] != found[1]
    return [own[0] for own in found] if is_clear else []


def kind_of_pnl(name: str) -> str | None:
    """Which of FRTB's P&Ls a column is named for, if any."""
    return next((kind for kind, own in _WORDS.items() if roles.with_words([name], *own)), None)
