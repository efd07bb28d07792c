"""Draw the manual's pictures again from its own examples. It needs every extra, and Chromium.

Usage: python docs/site/pictures.py [PAGE ...]

A picture that follows a Python example is the figure that the example drew. One that follows a
command is the top of the HTML report that the command wrote.
"""

import contextlib
import io
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
from PIL import Image

from esbt.cli import main

ROOT = Path(__file__).resolve().parents[2]
EXAMPLE = re.compile(
    r"```(python|console)\n(.*?)```(?:\n\n```text\n.*?```)?(?:\n\n!\[[^\]]*\]\(([^)]*)\))?", re.S
)
WINDOW = "1000,980"


def screenshot(report: str, picture: Path) -> None:
    """Save the top of a report."""
    browser = shutil.which("chromium") or shutil.which("google-chrome")
    if browser is None:
        sys.exit("Install Chromium, which takes the pictures of reports.")
    options = ["--headless", "--no-sandbox", "--hide-scrollbars", f"--window-size={WINDOW}"]
    command = [browser, *options, f"--screenshot={picture}", Path(report).resolve().as_uri()]
    subprocess.run(command, check=True, capture_output=True)


def draw(page: Path) -> None:
    """Run a page's examples up to its last picture, and save each picture."""
    examples, names = EXAMPLE.findall(page.read_text("utf-8")), {}
    while examples and not examples[-1][2]:
        examples.pop()
    for kind, code, link in examples:
        if kind == "python":
            exec(code, names)
        else:
            for line in code.splitlines():
                main(shlex.split(line, comments=True)[1:])
        if link:
            picture = page.parent / link
            if kind == "python":
                plt.savefig(picture, dpi=100, bbox_inches="tight")
            else:
                screenshot(re.findall(r"\S+\.html", code)[-1], picture)
            Image.open(picture).convert("RGB").quantize(128).save(picture, optimize=True)
        plt.close("all")


if __name__ == "__main__":
    pages = [Path(name).resolve() for name in sys.argv[1:]] or sorted(ROOT.glob("docs/*.md"))
    for page in pages:
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):  # noqa: SIM117
            with contextlib.redirect_stdout(io.StringIO()):
                draw(page)
