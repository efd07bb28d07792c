"""Tests of how often a VaR fails."""

from scipy import special


def pof_ratio(num_failures: int, num_days: int, tail: float) -> float:
    """Kupiec's likelihood ratio for the proportion of failures; chi-square(1)."""
    expected = num_days * tail
    divergence = special.rel_entr(num_failures, expected) + special.rel_entr(
        num_days - num_failures, num_days - expected
    )
    return max(2 * float(divergence), 0.0)
