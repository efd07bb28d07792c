"""The page as a real browser prints it."""

import os
import shutil
import subprocess

import pytest

import esbt

BROWSER = next(
    filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
)
OFFLINE = [
    *["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"],
    *["--disable-background-networking", "--disable-component-update", "--no-pdf-header-footer"],
]


@pytest.mark.skipif(not (BROWSER and shutil.which("pdftotext")), reason="needs Chromium, Poppler")
@pytest.mark.parametrize("are_rivals", [False, True])
def test_five_models_fit_on_the_first_printed_page(tmp_path, are_rivals):
    returns = esbt.datasets.sp500().pct_change()["2013":]
    methods = ["normal", "ewma", "historical", "unbiased", "gpd"]
    backtests = [esbt.forecast.rolling(returns, method).backtest(seed=0) for method in methods]
    if not are_rivals:  # with other returns, the page has five conclusions and no decision
        backtests[0] = esbt.forecast.rolling(2 * returns, "normal").backtest(seed=0)
    page, pdf = esbt.Report(backtests).save(tmp_path / "r.html"), tmp_path / "r.pdf"
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0  # for whom Chromium has no sandbox
    options = [*OFFLINE, f"--user-data-dir={tmp_path / 'profile'}", f"--print-to-pdf={pdf}"]
    command = [BROWSER, *options, *(["--no-sandbox"] if is_root else []), page.as_uri()]
    subprocess.run(command, check=True, capture_output=True, timeout=120)
    text = subprocess.check_output(["pdftotext", "-layout", pdf, "-"], text=True)
    first, second, *rest = (" ".join(page.split()) for page in text.split("\f"))
    assert all(f"{method} 97.5%{'' if are_rivals else ':'} " in first for method in methods)
    for words in (
        "Can the data be trusted?",
        "Eligible" if are_rivals else "Does VaR fail too",
        "P&L against",
        "p-value: the chance",
    ):
        assert words in first
    assert "Kupiec" not in first
    assert "(s)" not in text
    assert "in detail" in second
    assert "Prepared by" in rest[-2]
