"""Split column names into words, and find a column by the name that the user typed."""

import difflib
import fnmatch
import re
import unicodedata
from collections.abc import Callable, Sequence

from esbt.errors import InputError

STACKED = ": "
"""The separator between a column's headings, where the header has several rows."""

_LONGEST_SHOWN = 200
_GAIN = r"(?:profits?|gains?|income)"
_PHRASES = {
    r"\b(?:p ?[&/n+] ?l|p and l|pl)(?![a-z])": "pnl",
    # A word in brackets is the negative side: "Profit/(Loss)" is a P&L, and "Loss/(Gain)" a loss.
    rf"\b{_GAIN} ?(?:and|&|/|or|n)? ?\(?loss(?:es)?(?![a-z])(?! positive)": "pnl",
    r"\(loss(?:es)?\)": " pnl ",
    rf"(?<=loss)(?:es)? ?/? ?\({_GAIN}\)": "",
    (
        r"\b(?:expected (?:shortfall|tail loss)|(?:conditional|tail) (?:value at risk|var)|"
        r"[cta]var|c var|etl)(?![a-z])"
    ): "es",
    r"\bva r(?![a-z])": "var",
    r"\bco var(?![a-z])": "covar",
    r"\bvalue at risk(?![a-z])": "var",
    r"\b(?:degrees of freedom|do f|dof|nu)(?![a-z])": "df",
    r"\b(?:standard deviation|std? dev|stdev|stddev|sd|volatility|vol)(?![a-z])": "std",
}


def words(name: object) -> list[str]:
    """The words and numbers of a name, in lower case, with synonyms made one."""
    # TVaR is an ES, but t_VaR is the VaR of a t model.
    text = re.sub(r"PnL|(?:(?<![A-Z])[CTA])?VaR", lambda found: f" {found[0].lower()} ", str(name))
    text = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", text).casefold()
    text = re.sub(
        r"(?<![\d.])(99|0|9\d(?=.50?(?!\d))|2(?=.5))[_p,](\d+)(?![\d.]| ?d(?![a-z])|_?day)",
        _decimal,
        text,
    )
    text = " ".join(re.sub(r"[-_]", " ", text).split())
    for phrase, word in _PHRASES.items():
        text = re.sub(phrase, word, text)
    return re.findall(r"[^\W\d]+|#?\d+(?:\.\d+)?%?", text.replace(" %", "%"))


def _decimal(found: re.Match[str]) -> str:
    """Restore the decimal point in "97_5", but not in "99_250", where 250 is a window."""
    is_window = found[1] == "99" and len(found[2]) > 2 and "_" in found[0]
    return found[0] if is_window else f"{found[1]}.{found[2]}"


def mentions_forecast(name: str) -> bool:
    """Whether a name has a word for a VaR or an ES."""
    return bool({"var", "es"} & set(words(name)))


def find_column(option: str, wanted: object, names: Sequence[str]) -> str:
    """The column named ``wanted``, ignoring letter case and spaces."""
    if len(found := _matches(wanted, names)) == 1:
        return found[0]
    nearest = difflib.get_close_matches(str(wanted), list(map(str, names)), n=1)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    raise InputError(f"{option} is {wanted!r}, but the columns are {listed(names)}.{hint}")


def has_column(wanted: object, names: Sequence[str]) -> bool:
    """Whether ``wanted`` names any column, ignoring letter case and spaces."""
    return bool(_matches(wanted, names))


def matching(pattern: object, names: Sequence[str]) -> list[str]:
    """The columns that a pattern with * or ? stands for; none if it is a column's own name."""
    if not set(str(pattern)) & set("*?") or _named(pattern, names):
        return []
    wanted = _squeezed(pattern).replace("[", "[[]")
    return [name for name in names if fnmatch.fnmatchcase(_squeezed(name), wanted)]


def _matches(wanted: object, names: Sequence[str]) -> list[str]:
    return _named(wanted, names) or matching(wanted, names)


def _named(wanted: object, names: Sequence[str]) -> list[str]:
    if wanted in names:
        return [str(wanted)]
    spellings: list[Callable[[str], list[str]]] = [
        lambda name: [name],
        # A column with several rows of headings can also be named by one, above all the lowest.
        lambda name: name.split(STACKED)[-1:],
        lambda name: name.split(STACKED),
        # A .mat file's VaRLevel adds a level to the variable's name.
        lambda name: [re.sub(r" [\d.]+%$", "", name)] if re.search(r"[#._]", name) else [],
    ]
    key = _squeezed(wanted)
    found = ([n for n in names if key in map(_squeezed, spell(n))] for spell in spellings)
    return next(filter(None, found), [])


def listed(names: Sequence[str]) -> str:
    """The first 12 names, quoted so that an option takes them. A very long one ends in *."""
    cut = [
        n if len(n) <= _LONGEST_SHOWN else f"{n[:_LONGEST_SHOWN]}*" for n in map(str, names[:12])
    ]
    shown = ", ".join(map(repr, cut)) or "none"
    return shown + (f" and {len(names) - 12} more" if len(names) > 12 else "")


def _squeezed(name: object) -> str:
    """One spelling for a name as it is stored, as it is typed, and as a message escapes it."""
    text = "".join(unicodedata.normalize("NFC", str(name)).replace(STACKED, " ").split())
    if not text.isprintable():
        text = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
    return text.replace("\\", "").casefold()
