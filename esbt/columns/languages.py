"""The words for gains and losses in languages other than English."""

import re
import unicodedata

from esbt.files.names import words


def plain(name: str) -> str:
    """A name without its accents."""
    letters = unicodedata.normalize("NFKD", name)
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def _pattern(whole: str, endings: str, anywhere: str) -> re.Pattern[str]:
    """A regex for whole words, endings of compound words, and words in scripts with no spaces."""
    groups = ["|".join(plain(group).split()) for group in (whole, endings, anywhere)]
    return re.compile(r"\b(?:{})\b|(?:{})\b|{}".format(*groups))


_LOSS = _pattern(
    "perdidas? perdit[ae] pertes? perdas? prejuizos? strat[ay] ztrat[ay] tappiot? zarar kayip "
    "pierder[ei] veszteseg kerugian rugi убыток убытки потери потеря",
    "verluste? verlies verliezen forlust forluster",
    "损失 損失 亏损 虧損 손실",
)
_GAIN = _pattern(
    "ganancias? beneficios? rendimientos? retornos? rentabilidad rentabilidade rentabilite "
    "rendiment[oi]s? resultados? risultat[oi] profits profitt[oi] utili gains ganhos? lucros? "
    "benefices? zyski? zwrot zisk vynos tuotto voitto getiri kar laba guv pyg "
    "прибыль прибыли доходность",
    "gewinne? ergebnis renditen? rendements? resultaa?ts? winst vinst avkastning afkast",
    "收益 损益 損益 盈亏 盈虧 利润 利益 収益 수익 손익",
)


def says_loss(name: str) -> bool:
    """Whether the name has a word for loss."""
    return _LOSS.search(" ".join(words(plain(name)))) is not None


def says_gain(name: str) -> bool:
    """Whether the name has a word for a return, a profit or P&L."""
    return _GAIN.search(" ".join(words(plain(name)))) is not None
