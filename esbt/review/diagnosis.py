"""What the statistics say of each desk, which stands beside what the rule says."""

from concurrent.futures import Executor
from typing import Self

import attrs
import numpy as np

from esbt.backtests.case import ColumnCase
from esbt.backtests.results import Settings
from esbt.backtests.tables import Row, table
from esbt.book.pooling import Failures, Pool
from esbt.book.results import BookResult, DeskResult
from esbt.book.run_desks import run_desks
from esbt.book.tasks.backtest import BacktestTask
from esbt.columns.desk import Desk
from esbt.conclusions.conclusion import Label, Outcome
from esbt.conclusions.model_conclusion import Model, ModelConclusion, conclude_model
from esbt.conclusions.phrases import counted
from esbt.conclusions.statement import Statement
from esbt.errors import InputError
from esbt.inputs.sample import ModelKey
from esbt.notices import Kind, recording, warn
from esbt.pit.conclusion import PITCase
from esbt.review.columns import for_diagnosis
from esbt.review.ledger import Ledger
from esbt.review.result import ReviewResult
from esbt.review.rules import Rule
from esbt.review.task import StandingTask
from esbt.review.texts import Version
from esbt.review.words import in_rules_words

_OF_ALL_DAYS = ("materiality", "remedies")


@attrs.frozen(eq=False, kw_only=True)
class Diagnosis:
    """One P&L of one desk. ``said`` is of the window, but for its size and its advice."""

    said: Statement
    in_use: Statement | None  # of the days since its model last changed
    pit: Outcome | None
    checks: list[str]  # which check made each of the findings that are ``said``
    failures: Failures  # at the rule's main level


def diagnose(
    result: ReviewResult, settings: Settings, executor: Executor | None
) -> BookResult | None:
    """Diagnose every desk that was counted. One that cannot be diagnosed keeps its standing."""
    plan, counting = result.plan, result.plan.task()
    layout = for_diagnosis(plan.source, plan.layout, plan.options)
    lenient = [*layout.flags, *set(layout.columns) - set(plan.layout.columns)]
    whole = plan.source.desks([*layout.columns, *layout.flags], lenient=lenient)
    desks = plan.desks.without(result.errors)
    frame = whole.main.frame.set_axis(desks.main.frame.index)
    desks = attrs.evolve(desks, main=attrs.evolve(desks.main, frame=frame))
    settings = attrs.evolve(
        settings, calendar=counting.settings.calendar, in_book=True, lag=layout.lag
    )
    task = DiagnosisTask(counting, settings, result.versions)
    try:
        book = run_desks(desks, layout.read_desk, task, executor, plan.name)
    except InputError as error:  # of a table's only series
        warn(f"It could not be diagnosed. {error}")
        return None
    for name, cause in book.errors.to_numpy():
        warn(f"{name!r} could not be diagnosed. {cause}")
    tables = {name: own for name, own in book.tables.items() if name != "errors"}
    if "conclusions" in tables:
        tables["conclusions"] = tables["conclusions"].query("Model != ''")
    parents, pool = plan.tree.children(), Pool()
    pool.add(own.failures for own in book.kept if own.said.key.portfolio not in parents)
    if rows := pool.rows(settings.test_level):
        tables["pooled"] = table(rows)
    return attrs.evolve(book, tables=tables)


@attrs.frozen(eq=False)
class DiagnosisTask:
    """Diagnoses the window, and excuses nothing. Sizes and remedies come from all days."""

    counting: StandingTask
    settings: Settings
    versions: dict[str, Version]

    def __call__(self, desk: Desk) -> DeskResult:
        """A conclusion for each P&L that the rule counts, or for each side."""
        result = DeskResult(name=desk.name)
        for ledger in self.counting.ledgers(desk):
            for kind in ledger.series_on(len(ledger.dates) - 1)[0]:
                result = _joined(result, self._of_pnl(ledger, kind))
        return result

    def _of_pnl(self, ledger: Ledger, kind: str) -> DeskResult:
        whole = _only(ledger.desk, kind)
        window = _only(whole.take(slice(-ledger.terms.window, None)), kind)
        result = BacktestTask(self.settings, None)(window)
        assert result.assessment is not None
        (said,), rows = result.statements, dict(result.rows)
        with recording(hold=True):  # the window's run has said what there is to say of the data
            overall = _Concluded.of(whole, kind, self.settings)
            in_use = self._in_use(ledger, whole, kind)
        said = _in_pack(said, overall, in_use, self.versions.get(whole.name), ledger.terms.rule)
        rows = {name: own for name, own in rows.items() if name != "ranking"}
        rows |= {name: overall.rows.get(name, []) for name in _OF_ALL_DAYS}
        rows["conclusions"] = [said.row()]
        if in_use:
            version = self.versions[whole.name]
            figures = {"Version": version.name, "Since": in_use.first, "Observations": in_use.size}
            rows["versions"] = [in_use.said.ids | figures | in_use.said.row()]
        for own in rows.values():
            own[:] = [row | {"PnL": kind} for row in own]
        main = window.sample(kind, [*window.forecasts.values()][:1], with_es=False)
        found = Diagnosis(
            said=said,
            in_use=in_use.said if in_use else None,
            checks=[own.check for own in result.assessment.conclusions[0].findings],
            pit=_pit_outcome(result, self.settings),
            failures=Failures.of(whole.name, ColumnCase.of(main, 0, 0)),
        )
        # Its notes are about classical tests, which a pack does not show.
        notices = [own for own in result.notices if own.kind is not Kind.NOTE]
        return DeskResult(name=whole.name, rows=rows, notices=notices, kept=[found])

    def _in_use(self, ledger: Ledger, desk: Desk, kind: str) -> "_Concluded | None":
        if (version := self.versions.get(desk.name)) is None:
            return None
        first = int(ledger.dates.searchsorted(version.start))
        if first == len(ledger.dates):
            return None
        try:
            return _Concluded.of(_only(desk.take(slice(first, None)), kind), kind, self.settings)
        except InputError:  # the new model has too few days for any test
            return None


@attrs.frozen(eq=False)
class _Concluded:
    """The conclusion on some days, without the classical tests."""

    said: Statement
    rows: dict[str, list[Row]]
    first: object
    size: int

    @classmethod
    def of(cls, desk: Desk, kind: str, settings: Settings) -> Self:
        forecasts = sorted(desk.forecasts.values(), key=lambda own: own.level)
        samples = [desk.sample(kind, [own], with_es=own.es is not None) for own in forecasts]
        cases = tuple(ColumnCase.of(sample, 0, settings.seed or 0) for sample in samples)
        key = ModelKey(desk.name, forecasts[0].model, kind)
        found: ModelConclusion = conclude_model(Model(key, cases), settings, desk.findings)
        found = found.in_detail()
        rows: dict[str, list[Row]] = {}
        for name, _, row in found.rows():
            rows.setdefault(name, []).append(row)
        return cls(Statement.of(found), rows, desk.time[0], len(desk.time))


def _only(desk: Desk, kind: str) -> Desk:
    """With one P&L, and the forecasts that have a day to test, as the levels of one model."""
    pnl, (main, *others) = desk.pnl[kind], desk.forecasts.items()
    model = main[1].name if not others else "VaR"
    forecasts = {
        role: attrs.evolve(
            own, model=model, es=None if own.es is None or np.isnan(own.es + pnl).all() else own.es
        )
        for role, own in desk.forecasts.items()
        if role == main[0] or not np.isnan(own.main + pnl).all()
    }
    pit = desk.pit if kind == desk.pit_kind else None
    return attrs.evolve(desk, pnl={kind: pnl}, forecasts=forecasts, pit=pit)


def _in_pack(
    said: Statement,
    overall: _Concluded,
    in_use: _Concluded | None,
    version: Version | None,
    rule: Rule,
) -> Statement:
    """The window's conclusion, with the size of the error over all days, and today's advice."""
    lines = {label: said.lines.get(label, "") for label in Label}
    size = overall.said.lines.get(Label.HOW_LARGE)
    lines[Label.HOW_LARGE] = f"This is over all {overall.size:,} days. {size}" if size else ""
    lines[Label.WHAT_TO_DO] = overall.said.lines.get(Label.WHAT_TO_DO) or lines[Label.WHAT_TO_DO]
    lines = {label: in_rules_words(text, rule) for label, text in lines.items() if text}
    if version:
        model = f"The model in use since {version.start}, {version.name},"
        lines[Label.WHAT_TO_DO] = f"{model} {in_rules_words(_advice_on(in_use), rule)}"
    return attrs.evolve(
        said,
        lines={label: lines[label] for label in Label if label in lines},
        qualifier="",
        materiality=overall.said.materiality,
        findings=[in_rules_words(text, rule) for text in said.findings],
    )


def _advice_on(in_use: _Concluded | None) -> str:
    """What is said of the model in use, after its name."""
    if in_use is None or in_use.said.outcome is Outcome.UNTESTED:
        return "has too few days to be tested. The days before it say nothing of it."
    said = in_use.said
    p = f" ({said.p})" if said.p else ""
    text = f"is {said.outcome} on its {counted(in_use.size, 'day')}{p}."
    if said.outcome is Outcome.NOT_REJECTED:
        return f"{text} They call for no further change."
    if said.outcome is Outcome.DOUBTFUL:
        return f"{text} That is not yet enough to change it again, so watch it."
    advice = (said.lines.get(label) for label in (Label.HOW_LARGE, Label.WHAT_TO_DO))
    return " ".join(filter(None, [text, *advice]))


def _pit_outcome(result: DeskResult, settings: Settings) -> Outcome | None:
    """What the PIT values come to by themselves."""
    results = result.assessment.results if result.assessment else []
    case = next((own.case for own in results if isinstance(own.case, PITCase)), None)
    return case.conclude([r for r in results if r.case is case], settings).outcome if case else None


def _joined(first: DeskResult, second: DeskResult) -> DeskResult:
    names = dict.fromkeys([*first.rows, *second.rows])
    return attrs.evolve(
        first,
        rows={name: first.rows.get(name, []) + second.rows.get(name, []) for name in names},
        notices=[*first.notices, *second.notices],
        kept=[*first.kept, *second.kept],
    )
