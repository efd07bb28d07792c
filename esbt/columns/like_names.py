"""Which P&L a forecast is named for: "Rates VaR99" for "Rates PnL", and "rates" for "rates"."""

import collections
from collections.abc import Sequence

from esbt.columns import roles
from esbt.files.names import words


def namesakes(forecasts: Sequence[str], outcomes: Sequence[str]) -> dict[str, list[str]]:
    """For each forecast, the outcomes whose subject its name repeats most fully."""
    by_name = {tuple(words(name)): name for name in outcomes}
    subjects = {name: roles.subject_of(name) for name in outcomes}
    by_word = collections.defaultdict(list)  # so that a wide file is not searched pair by pair
    for name, subject in subjects.items():
        if subject:
            by_word[min(subject)].append(name)
    found = {}
    for name in forecasts:
        own = words(name)
        near = [other for word in dict.fromkeys(own) for other in by_word.get(word, ())]
        fitting = [other for other in near if subjects[other] <= set(own) - {"var", "es"}]
        best = [o for o in fitting if not any(subjects[o] < subjects[more] for more in fitting)]
        if best := [by_name[tuple(own)]] if tuple(own) in by_name else best:
            found[name] = best
    return found


def without_subject(name: str, outcome: str) -> str:
    """What a name says beside the subject of ``outcome``: "VaR 99" of "rates_var_99"."""
    rest = words(name)
    for word in roles.subject_of(outcome) & set(rest):
        rest.remove(word)
    return " ".join({"var": "VaR", "es": "ES", "pnl": "PnL"}.get(word, word) for word in rest)
