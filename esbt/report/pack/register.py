"""The register as the pack prints it."""

from esbt.backtests.tables import Row
from esbt.conclusions.phrases import money
from esbt.report.pack.summary import Pack

AMOUNT_HEADINGS = {
    "ActualPnL": "Actual",
    "HypotheticalPnL": "Hypothetical",
    "PnL": "P&L",
    "VaR": "VaR 99%",
    "Margin": "Margin",
    "Excess": "Excess",
}


def printed_rows(pack: Pack) -> list[Row]:
    """The rows after the day to compare with, and those of the window that need an eye."""
    result, rows = pack.result, []
    since, is_book = str(result.plan.days.since), len(result.sides) > 1
    has_choices = result.rule.is_margin or len(result.rule.pnls) > 1
    starts = {own.name: own.ledger.desk.time[own.now.rows.start] for own in result.standings}
    for row in result.register.to_dict("records"):
        day, name = f"{row['Time']:%Y-%m-%d}", row["PortfolioID"]
        is_main = row["Excess"] > 0 or row["Missing"]
        is_open = row["Excused"] or result.rule.must_report or (is_main and not row["Explained"])
        if day <= since and not (is_open and row["Time"] >= starts[name]):
            continue
        cells = ({result.rule.unit.title(): name} if is_book else {}) | {"Day": day}
        cells |= {to: _amount(row[key]) for key, to in AMOUNT_HEADINGS.items() if key in row}
        if not row["Excess"] > 0:
            cells["Excess"] = ""
        notes = ["A figure is missing." if row["Missing"] else "", "Excused:" * row["Excused"]]
        notes += ["Not yet explained." if is_main and not row["Explained"] else ""]
        notes += [row["Comment"]]
        failed = {"Failed": row["Failed"]} if has_choices else {}
        drivers = {"Largest losses": row["Drivers"]} if "Drivers" in row else {}
        rows.append(cells | failed | {"Comment": " ".join(filter(None, notes))} | drivers)
    return rows


def _amount(value: float) -> str:
    """Money, or a small number such as a return, with three digits."""
    return f"{value:#.3g}".rstrip(".") if 1e-3 <= abs(value) < 999.5 else money(value)
