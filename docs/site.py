"""MkDocs hooks: files outside docs/ that the manual links to join the site, the README as home."""

import posixpath
import re
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File, Files

ROOT = Path(__file__).parents[1]
LINK = re.compile(r"(?<=\]\()[\w./-]+(?=[#)])")
PAGES = {
    "index.md": "README.md",
    "contributing.md": "CONTRIBUTING.md",
    "default-models.md": "data/README.md",
    "examples.md": "examples/README.md",
}


def linked_path(page: str, link: str) -> str:
    """Links are written to work in the repository."""
    return posixpath.normpath(posixpath.join(posixpath.dirname(PAGES.get(page, "docs/")), link))


def site_path(path: str) -> str:
    if path.startswith("docs/"):
        return path.removeprefix("docs/")
    return next((page for page, source in PAGES.items() if source == path), f"files/{path}.txt")


def on_files(files: Files, config: Any) -> Files:
    pages = {file.src_uri: f"docs/{file.src_uri}" for file in files.documentation_pages()} | PAGES
    linked = {
        linked_path(page, link)
        for page, source in pages.items()
        for link in LINK.findall((ROOT / source).read_text(encoding="utf-8"))
    }
    for path in sorted(linked | set(PAGES.values())):
        if not path.startswith("docs/"):
            files.append(File.generated(config, site_path(path), abs_src_path=str(ROOT / path)))
    return files


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    return LINK.sub(lambda link: site_path(linked_path(page.file.src_uri, link[0])), markdown)
