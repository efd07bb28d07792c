"""What tests of other data add to the conclusion on a model, which they can only put in doubt."""

from collections.abc import Callable

import attrs

from esbt.backtests.results import Case
from esbt.conclusions.conclusion import Ground, Section
from esbt.conclusions.findings import Finding


@attrs.frozen(eq=False, kw_only=True)
class Aside:
    """The part of a model's conclusion that comes from its PIT values. By default, nothing."""

    cases: tuple[Case, ...] = ()
    grounds: frozenset[Ground] = frozenset()
    findings: tuple[Finding, ...] = ()
    sentences: tuple[str, ...] = ()
    glossary: dict[str, str] = attrs.Factory(dict)
    section: Callable[[], Section] = Section

    def after(self, section: Section) -> Section:
        """The model's own plots and tables, followed by these."""
        own = self.section()
        return attrs.evolve(
            section, plots=[*section.plots, *own.plots], tables=section.tables | own.tables
        )


NO_ASIDE = Aside()
