"""What users may rely on. A line of public_surface.txt may be added, but never removed or changed.

After adding a name or an option, record it with: python -m tests.test_public_surface
"""

import ast
import inspect
from pathlib import Path

import esbt
import esbt.matlab
from esbt.cli.main import build_parser

RECORD = Path(__file__).with_name("public_surface.txt")
MODULES = (esbt, esbt.capital, esbt.datasets, esbt.forecast, esbt.matlab)
RESULTS = (esbt.distributions.fitted.FittedBivariate,)  # reached only as what a function returns
LAYERS = [
    ["errors", "hints", "version"],
    ["notices", "utils"],
    ["core.laws"],
    ["core.estimators"],
    ["core.statistics"],
    ["core.simulation"],
    ["inputs"],
    ["distributions"],
    ["backtests", "datasets"],
    ["conclusions"],
    ["systemic", "pit"],
    ["forecast"],
    ["capital"],
    ["assessment"],
    ["files"],
    ["columns"],
    ["book"],
    ["review"],
    ["plots", "matlab"],
    ["report"],
    ["cli"],
    ["__init__", "__main__", "core.__init__"],
]


def public_objects():
    named = [(f"{m.__name__}.{name}", getattr(m, name)) for m in MODULES for name in m.__all__]
    for path, item in [*named, *((kind.__name__, kind) for kind in RESULTS)]:
        yield path, item
        if inspect.isclass(item) and not issubclass(item, Exception):
            yield from ((f"{path}.{n}", getattr(item, n)) for n in dir(item) if n[0] != "_")


def surface():
    for path, item in public_objects():
        is_made_by_users = not inspect.isclass(item) or not (
            issubclass(item, Exception)
            or (
                "Parameters\n" not in inspect.getdoc(item)
                and "Options" not in inspect.getdoc(item).title()
            )
        )
        if not callable(item) or not is_made_by_users:
            yield path
            continue
        signature = inspect.signature(item)
        bare = [
            p.replace(annotation=p.empty) for p in signature.parameters.values() if p.name != "self"
        ]
        yield f"{path}{inspect.Signature(bare)}"
    for name, command in build_parser()._subparsers._group_actions[0].choices.items():
        yield from (
            f"$ esbt {name} {flag}" for action in command._actions for flag in action.option_strings
        )


def test_the_public_surface_is_the_recorded_one():
    assert list(surface()) == RECORD.read_text().splitlines()


def test_every_public_name_is_documented():
    for path, item in public_objects():
        if callable(item) or isinstance(item, property):
            assert inspect.getdoc(item), path
        if callable(item):
            assert ">>>" in inspect.getdoc(item) or path.startswith("esbt.matlab."), path


def layer_of(module):
    """The layer of a module, from the parts of its name below ``esbt``."""
    return ".".join(module[:2]) if module[0] == "core" else module[0]


def test_imports_point_down():
    height = {name: level for level, names in enumerate(LAYERS) for name in names}
    package = Path(esbt.__file__).parent
    for file in package.rglob("*.py"):
        own = layer_of(file.relative_to(package).with_suffix("").parts)
        tree = ast.parse(file.read_text("utf-8"))
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("esbt"):
                for alias in node.names:
                    other = layer_of([*node.module.split(".")[1:], alias.name])
                    is_of_pit_method = other == "pit" and file.name == "simulated.py"
                    is_lazy = (other == "plots" or is_of_pit_method) and node not in tree.body
                    is_allowed = other == own or height[other] < height[own] or is_lazy
                    assert is_allowed, f"{file} imports {other}"


if __name__ == "__main__":
    RECORD.write_text("".join(f"{line}\n" for line in surface()))
