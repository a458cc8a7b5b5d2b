"""MkDocs hooks that make one site of docs/ and of the pages that lie elsewhere in the repository.

Every link is written as it works in the repository, and is translated here.
"""

import posixpath
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

ROOT = Path(__file__).resolve().parents[2]
CARDS = ("datasets/*.md", "models/*/README.md")
LINK = re.compile(r"\[(?P<text>[^\]]*)\]\((?P<path>[^)#:\s]+)(?P<anchor>#[^)\s]*)?\)")


def outside_pages() -> dict[str, str]:
    """The site's path for each page of the repository that is not in docs/."""
    cards = [path.relative_to(ROOT).as_posix() for pattern in CARDS for path in ROOT.glob(pattern)]
    return {"README.md": "index.md"} | {card: card for card in cards}


def on_files(files: Files, config: MkDocsConfig) -> Files:
    for source, place in outside_pages().items():
        files.append(File.generated(config, place, abs_src_path=str(ROOT / source)))
    return files


def on_page_markdown(markdown: str, page: Page, config: MkDocsConfig, files: Files) -> str:
    source, outside = Path(page.file.abs_src_path or "").resolve().relative_to(ROOT), outside_pages()

    def translated(link: re.Match[str]) -> str:
        target = posixpath.normpath(posixpath.join(source.parent.as_posix(), link["path"]))
        if not (ROOT / target).exists():
            place = f"not-in-the-repository/{target}"  # MkDocs reports it, even if the site has such a page
        elif target in outside or target.startswith("docs/"):
            place = outside.get(target, target.removeprefix("docs/"))
        else:
            return link["text"]  # code and configs are not part of the site
        path = posixpath.relpath(place, posixpath.dirname(page.file.src_uri) or ".")
        return f"[{link['text']}]({path}{link['anchor'] or ''})"

    return re.sub(r"`[^`\n]+`", _plain_bars, LINK.sub(translated, markdown))


def _plain_bars(code: re.Match[str]) -> str:
    """GitHub needs a backslash before a bar in a table's code, and Python-Markdown would print it."""
    return code[0].replace("\\|", "|")
