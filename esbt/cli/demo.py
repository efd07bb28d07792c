"""``esbt demo``: MATLAB's S&P 500 example, and how to read it."""

import argparse

import pandas as pd

from esbt import datasets
from esbt.backtests.classes.by_sim import ESBacktestBySim
from esbt.backtests.results import Settings
from esbt.cli import arguments, terminal, under_rule
from esbt.cli.command_run import CommandRun
from esbt.report.pack.summary import Pack
from esbt.review.review import Review

EXAMPLES = """\
  esbt demo -o report.html
  esbt demo --firm -o pack.html"""


def add_options(parser: argparse.ArgumentParser) -> None:
    """Declare the command's options."""
    parser.add_argument(
        "--firm", action="store_true", help="review a firm with made-up positions, under FRTB"
    )
    arguments.add_report(parser, can_reject=False)


def example() -> ESBacktestBySim:
    """The t(10) model of the S&P 500 at three levels."""
    data = datasets.matlab_example()
    return ESBacktestBySim(
        data["return"],
        data[["t10_var95", "t10_var975", "t10_var99"]],
        data[["t10_es95", "t10_es975", "t10_es99"]],
        "t",
        degrees_of_freedom=10,
        scale=data["t10_scale"],
        portfolio_id="S&P",
        var_id=["t(10) 95%", "t(10) 97.5%", "t(10) 99%"],
        var_level=[0.95, 0.975, 0.99],
        seed=0,
    )


def run(run: CommandRun) -> int:
    """Print the summary and the verdicts, with a few lines on each."""
    run.check_outputs()
    if run.options.firm:
        return _run_firm(run)
    backtest = example()
    first = backtest.pvalues()
    last = backtest.simulate("auto", seed=backtest.seed).pvalues()
    terminal.say(
        "S&P 500, 1996 to 2003. The model is Student's t with 10 degrees of freedom and the "
        "volatility of the 250 days before."
    )
    terminal.show_turned(backtest.summary())
    terminal.say(
        "A failure is a loss beyond the VaR. Ratio is failures over those expected. A severity is "
        "the mean failure as a multiple of the VaR: here the observed ones exceed those that the "
        "ES promised."
    )
    terminal.show_turned(backtest.runtests())
    terminal.say(
        '"reject" means that a right model would do this badly less than 5% of the time: risk is '
        'understated. "accept" means only that the test found too little evidence against it.'
    )
    close = "Test == 'Unconditional' and VaRLevel == 0.975"
    terminal.say(
        "Simulated p-values carry error. With 1,000 scenarios, that of the unconditional test at "
        f"97.5% lies anywhere from {_interval(first, close)}, so its verdict could turn on the "
        f'seed: it is not "Settled". The verdicts above use {backtest.num_scenarios:,} scenarios, '
        f"which narrow it to {_interval(last, close)}."
    )
    found = run.assess(backtest)
    terminal.say("Its diagnosis joins the three levels in one conclusion, and says why.")
    terminal.show_statement(found.statements[0])
    if run.options.output:
        run.report(found, "S&P 500, 1996 to 2003: a t(10) model", show=False)
    return 0


def _run_firm(run: CommandRun) -> int:
    firm = Review(datasets.firm(), "frtb", by="Desk", parent="Parent", seed=0)._result
    pack = Pack.of(firm, Settings(seed=0), None)
    title = run.options.title or f"{pack.title}: an example with made-up positions"
    under_rule.report(run, pack, title)
    under_rule.show_pack(pack)
    return 0


def _interval(p_values: pd.DataFrame, query: str) -> str:
    row = p_values.query(query).iloc[0]
    return f"{row['PValueLower']:.4f} to {row['PValueUpper']:.4f}"
