"""Break a sample of formulas, one at a time, in a copy of the project. List what no test notices.

Usage: python benchmarks/mutants.py [MUTANTS_PER_MODULE [SEED [MODULE ...]]]
"""

import ast
import random
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parents[1]
BY_SIM = "core/simulation backtests/test_by_sim_matlab.py backtests/test_by_sim.py"
DIAGNOSIS = "backtests/test_diagnosis.py backtests/test_worse_data.py"
MES = "core/laws/test_sensitivity.py systemic distributions/test_bivariate.py"
TESTS = {
    "core/statistics/acerbi_szekely": BY_SIM,
    "core/statistics/calibration": "backtests/test_es.py",
    "core/statistics/coverage": "backtests/test_var.py",
    "core/statistics/coverage_laws": "backtests/test_finite_sample.py",
    "core/statistics/dynamic_quantile": "backtests/test_finite_sample.py",
    "core/estimators/dcc": "forecast/test_bivariate.py",
    "core/statistics/dominance": "capital/test_dominance.py",
    "core/statistics/duration": "backtests/test_var.py",
    "core/estimators/estimators": "forecast/test_estimators.py forecast/test_rolling.py",
    "core/statistics/evidence": "backtests/test_monitor.py",
    "core/statistics/multipliers": "backtests/test_bounds.py",
    "core/statistics/failure_counts": "backtests/test_diagnosis.py",
    "core/statistics/failure_sums": "backtests/test_diagnosis.py",
    "core/statistics/recalibration": "backtests/test_remedies.py",
    "backtests/diagnosis/questions": DIAGNOSIS,
    "backtests/diagnosis/bounds": "backtests/test_bounds.py backtests/test_materiality.py",
    "backtests/diagnosis/materiality": "backtests/test_materiality.py",
    "backtests/diagnosis/recalibration": "backtests/test_remedies.py",
    "backtests/diagnosis/remedies": "backtests/test_remedies.py",
    "core/statistics/turbulence": f"{DIAGNOSIS} assessment",
    "backtests/declared/overlap": "backtests/test_horizon.py",
    "core/statistics/exact_laws": "core/statistics systemic/test_distress.py",
    "core/estimators/garch": "forecast/test_garch.py",
    "core/statistics/regulation": "capital/test_frtb.py capital/test_charges.py",
    "core/statistics/systemic_calibration": "systemic/test_own_forecasts.py",
    "core/statistics/systemic_scores": "systemic/test_own_forecasts.py",
    "core/statistics/murphy": "forecast/test_ranking.py",
    "core/simulation/confidence_set": "forecast/test_ranking.py",
    "core/statistics/spectral": "pit/test_statistics.py",
    "core/statistics/uniformity": "pit/test_statistics.py",
    "core/simulation/pit": "pit/test_statistics.py",
    "pit/pit_tests": "pit",
    "systemic/own_forecasts/declared": "systemic/test_own_forecasts.py",
    "core/statistics/scores": "forecast/test_comparison.py backtests/test_remedies.py",
    "core/statistics/tail_sum": "backtests/test_es.py",
    "core/statistics/violations": "backtests/test_by_de.py",
    "core/laws/joint": MES,
    "core/laws/sensitivity": MES,
    "core/simulation/dominance": "capital/test_dominance.py",
    "core/simulation/overlap_light": "core/simulation/test_overlap_light.py",
    "core/simulation/pvalues": "core backtests/test_es_test.py",
    "core/simulation/residual_bootstrap": "backtests/test_es_test.py",
    "backtests/classes/by_de": "backtests/test_by_de.py matlab",
    "systemic/firm": "systemic",
    "review/ledger": "review/test_rules.py review/test_days.py review/test_margin.py",
    "review/margin": "review/test_margin.py",
    "review/rules": "review/test_rules.py",
    "backtests/declared/var_tests": "backtests/test_var.py backtests/test_finite_sample.py",
}
SWAPS = {ast.Add: ast.Sub, ast.Sub: ast.Add, ast.Mult: ast.Div, ast.Div: ast.Mult}
SWAPS |= {ast.Lt: ast.LtE, ast.LtE: ast.Lt, ast.Gt: ast.GtE, ast.GtE: ast.Gt, ast.USub: ast.UAdd}


def mutate(node):
    """Change a sign, a comparison or an operator, or make n - 1 into n. False if there is none."""
    if isinstance(node, ast.Compare) and type(node.ops[0]) in SWAPS:
        node.ops[0] = SWAPS[type(node.ops[0])]()
    elif isinstance(node, ast.BinOp) and ast.unparse(node).endswith((" + 1", " - 1")):
        node.right = ast.Constant(0)
    elif isinstance(node, ast.BinOp | ast.UnaryOp | ast.AugAssign) and type(node.op) in SWAPS:
        node.op = SWAPS[type(node.op)]()
    else:
        return False
    return True


def mutants(source, count, rng):
    """Each one's source, and a description."""
    places = [i for i, node in enumerate(list(ast.walk(ast.parse(source)))) if mutate(node)]
    for place in rng.sample(places, min(count, len(places))):
        tree = ast.parse(source)
        node = list(ast.walk(tree))[place]
        before = ast.unparse(node)
        mutate(node)
        yield ast.unparse(tree), f"line {node.lineno}: {before}  ->  {ast.unparse(node)}"


def is_noticed(folder, tests):
    command = [sys.executable, "-B", "-m", "pytest", "-xq", *(f"tests/{t}" for t in tests.split())]
    try:
        return subprocess.run(command, cwd=folder, capture_output=True, timeout=120).returncode != 0
    except subprocess.TimeoutExpired:
        return True


if __name__ == "__main__":
    count, seed = (int(text) for text in [*sys.argv[1:3], *["5", "0"][len(sys.argv) - 1 :]])
    noticed = []
    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree(
            ROOT, folder, dirs_exist_ok=True, ignore=shutil.ignore_patterns(".*", "__py*")
        )
        for module in sys.argv[3:] or TESTS:
            file = Path(folder, "esbt", f"{module}.py")
            source = file.read_text()
            if is_noticed(folder, TESTS[module]):
                sys.exit(f"The tests of {module} fail with nothing broken.")
            for changed, description in mutants(source, count, random.Random(seed)):
                file.write_text(changed)
                noticed.append(is_noticed(folder, TESTS[module]))
                if not noticed[-1]:
                    print(f"unnoticed: {module}, {description}", flush=True)
            file.write_text(source)
    print(f"{sum(noticed)} of {len(noticed)} noticed")
