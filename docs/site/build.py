"""Build the manual as a site. It needs the docs extra, and no network. Any warning fails the build.

Usage: python docs/site/build.py [FOLDER, build/site by default]

The Markdown pages are copied as they lie, so one link serves both the repository and the site. The
README is the front page, and its table of the manual gives the order of the others. The reference
is made from the esbt that is installed.
"""

import argparse
import re
import shutil
import sys
import tempfile
from pathlib import Path

import reference
from sphinx.cmd.build import build_main

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
COPIED = ("CHANGELOG.md", "LICENSE", "data/README.md", "examples/*", "docs/*.md", "docs/pictures/*")
REFERENCE = "Reference"  # the part of the manual that the generated pages open
ROW = re.compile(r"^\| *(?:\*\*(.+?)\*\*)? *\| \[(.+?)\]\((.+?)\.md\)", re.MULTILINE)


def contents(readme: str) -> dict[str, list[str]]:
    """The pages of each part of the manual. A row with no part belongs to the part above it."""
    parts: dict[str, list[str]] = {"Start": ["Overview <self>"]}
    part = "Start"
    for named, title, page in ROW.findall(readme.partition("\n## Manual\n")[2]):
        part = named or part
        parts.setdefault(part, []).append(f"{title} <{page}>")
    parts[REFERENCE][:0] = reference.PAGES
    return parts


def front_page() -> str:
    """The README, with the site's navigation."""
    readme = (ROOT / "README.md").read_text("utf-8")
    trees = (
        "\n".join(["", "```{toctree}", ":hidden:", f":caption: {part}", *pages, "```", ""])
        for part, pages in contents(readme).items()
    )
    return readme + "".join(trees)


def write_sources(folder: Path) -> None:
    """Put all that Sphinx reads into one folder."""
    for path in (path for pattern in COPIED for path in ROOT.glob(pattern) if path.is_file()):
        copy = folder / path.relative_to(ROOT)
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(path, copy)
    (folder / "reference").mkdir()
    for name, text in {"index.md": front_page(), **reference.sources()}.items():
        (folder / name).write_text(text, "utf-8")


def main() -> int:
    """Build the site, and give Sphinx's exit status."""
    parser = argparse.ArgumentParser(description="Build the manual as a site.")
    parser.add_argument("folder", nargs="?", type=Path, default=ROOT / "build" / "site")
    site = parser.parse_args().folder
    with tempfile.TemporaryDirectory() as scratch:
        sources = Path(scratch, "sources")
        write_sources(sources)
        options = ["--quiet", "--fail-on-warning", "--conf-dir", HERE]
        options += ["--doctree-dir", Path(scratch, "doctrees")]
        status = build_main([*map(str, options), str(sources), str(site)])
    if not status:
        print(f"Open {site / 'index.html'}")
    return status


if __name__ == "__main__":
    sys.exit(main())
