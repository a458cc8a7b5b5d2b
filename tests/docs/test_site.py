import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from plml.rules import Rules
from plml.schema import CLASSES

ROOT = Path(__file__).parents[2]
RULES = Rules()
BROKEN = ("../models/absent/README.md", "../datasets/elpv.md#absent", "cli.md#absent", "datasets/elpv.md")


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    """The site, and the strict build's outcome, for a copy of the manual with links that lead nowhere."""
    pytest.importorskip("mkdocs")
    copy = tmp_path_factory.mktemp("manual")
    for pattern in ("mkdocs.yml", "README.md", "docs/**/*.*", "datasets/*.md", "models/*/README.md"):
        for file in ROOT.glob(pattern):
            (copy / file.relative_to(ROOT)).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(file, copy / file.relative_to(ROOT))
    (copy / "configs").mkdir()
    with (copy / "docs" / "glossary.md").open("a", encoding="utf-8") as page:
        page.writelines(f"\n[a link]({target})\n" for target in BROKEN)
    command = [sys.executable, "-m", "mkdocs", "build", "--strict"]
    return copy / "site", subprocess.run(command, cwd=copy, capture_output=True, encoding="utf-8")


def test_a_link_that_is_broken_in_the_repository_fails_the_build(built):
    warnings = re.findall(r"^WARNING.*'glossary.md'.*", built[1].stderr, re.MULTILINE)
    assert built[1].returncode == 1 and len(warnings) == len(BROKEN)


def test_the_cards_are_pages_of_the_site(built):
    assert 'href="models/el-open/index.html"' in (built[0] / "models.html").read_text(encoding="utf-8")
    assert "Apache-2.0" in (built[0] / "models" / "el-open" / "index.html").read_text(encoding="utf-8")


def test_the_site_loads_nothing_from_a_network(built):
    files = [*built[0].rglob("*.html"), *built[0].rglob("*.css")]
    remote = re.compile(r"""(?:\bsrc=|<link[^>]*href=|url\(|@import\s*)["']?(?:https?:)?//""")
    assert len(files) > 30
    assert [file.name for file in files if remote.search(file.read_text(encoding="utf-8"))] == []


def gallery_entry(name):
    gallery = (ROOT / "docs" / "gallery.md").read_text(encoding="utf-8")
    return re.search(rf"^### [^\n]*`{name}`\n(.*?)(?=^#|\Z)", gallery, re.MULTILINE | re.DOTALL)[1]


@pytest.mark.parametrize("name", CLASSES)
def test_the_gallery_shows_each_class(name):
    entry = gallery_entry(name)
    assert all(part in entry for part in (f"pictures/{name}.jpg", "**Cause.**", "**Cost.**", "**Action.**"))


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("isolated", f"`investigate` from {RULES.investigate_isolated_area:.0%}"),
        ("isolated", f"`replace` from {RULES.replace_isolated_area:.0%}"),
        ("pid", f"`{RULES.pid_action}`"),
        ("dark_substrings", f"`{RULES.dark_substring_action}`"),
        ("hot_cell", f"`observe` from {RULES.thermal.observe_k:g} to {RULES.thermal.replace_k:g} K"),
        ("warm_substring", f"`{RULES.thermal.substring}`"),
        ("cool_substring", f"`{RULES.thermal.substring}`"),
        ("warm_module", f"`{RULES.thermal.warm_module}`"),
        ("patchwork", f"`{RULES.thermal.patchwork}`"),
    ],
)
def test_the_gallery_gives_the_default_actions(name, words):
    assert words in gallery_entry(name).partition("**Action.**")[2]
