"""Every example of the manual runs. A text block right after one is what it must print."""

import json
import re
import runpy
import shlex
import sys
from pathlib import Path

import pytest

from esbt.cli import main
from tests.test_public_surface import public_objects, surface

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]
# The code, then any output, then any picture.
EXAMPLE = re.compile(
    r"```(python|console)\n(.*?)```(?:\n\n```text\n(.*?)```)?(\n\n!\[)?", re.DOTALL
)


def raise_again(error, _warnings):
    raise error


@pytest.mark.parametrize(
    "page", [p for p in PAGES if EXAMPLE.search(p.read_text("utf-8"))], ids=lambda p: p.name
)
def test_examples(page, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # A command's error is raised, so that only a missing package skips the page (see conftest.py).
    monkeypatch.setattr(sys.modules["esbt.cli.main"], "_cause", raise_again)
    names = {}
    for kind, code, output, has_picture in EXAMPLE.findall(page.read_text("utf-8")):
        if kind == "python":
            exec(code, names)
            assert capsys.readouterr().out.split() == output.split()
            if has_picture and page.parent.name == "docs":
                pyplot = sys.modules["matplotlib.pyplot"]
                assert pyplot.gca().has_data(), code
                pyplot.close("all")
            continue
        for line in code.splitlines():
            status, notices = main(shlex.split(line, comments=True)[1:]), capsys.readouterr().err
            assert status == 0, notices


def test_the_notebook_finds_what_its_text_says(tmp_path, monkeypatch):
    pytest.importorskip("jinja2")
    pytest.importorskip("matplotlib")
    monkeypatch.chdir(tmp_path)
    notebook, names = json.loads((ROOT / "examples" / "file_to_report.ipynb").read_bytes()), {}
    for cell in notebook["cells"]:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), names)
    assert names["diagnosis"]["Cause"].item() == "timing"
    outcomes = names["report"].tables["conclusions"].set_index("Model")["Outcome"]
    assert outcomes.to_dict() == {"Historical": "rejected", "Filtered": "not rejected"}
    assert "Reviewed by" in Path("report.html").read_text("utf-8")


def test_links_lead_somewhere():
    for page in PAGES:
        for target, part in re.findall(
            r"\]\((?!https?:)([^)#]+)#?([^)]*)", page.read_text("utf-8")
        ):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"
            if part:
                headings = re.findall(r"^#+ (.*)", (page.parent / target).read_text("utf-8"), re.M)
                assert part in [
                    re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings
                ]


def test_the_readme_lists_every_page():
    listed = (ROOT / "README.md").read_text("utf-8").partition("\n## Manual\n")[2]
    assert set(re.findall(r"\(docs/(\w+\.md)\)", listed)) == {
        page.name for page in (ROOT / "docs").glob("*.md")
    }


def test_the_site_has_every_public_name_and_option():
    pages = runpy.run_path(ROOT / "docs" / "site" / "reference.py")["sources"]()
    documented = {Path(name).stem.removeprefix("esbt.distributions.fitted.") for name in pages}
    for path, item in public_objects():
        owners = path, path.rpartition(".")[0]  # a method is on its class's page
        if callable(item):
            assert documented & set(owners), path
    options = [line.split()[2:] for line in surface() if line.startswith("$")]
    for command, flag in options:
        spelt = re.findall(r"^\| `([^`]*)`", pages[f"reference/command-{command}.md"], re.M)
        assert flag in ["-h", "--help", *re.split("[ ,]", " ".join(spelt))], (command, flag)


def test_the_validation_page_is_what_its_command_prints():
    page = (ROOT / "docs" / "validation.md").read_text("utf-8")
    for table in runpy.run_path(ROOT / "benchmarks" / "validation.py")["tables"]():
        assert "MISSED" not in table
        assert table in page
