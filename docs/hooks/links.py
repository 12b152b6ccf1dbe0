"""MkDocs hooks that make the repository's links work on the site.

Pages link to files outside docs/, so those files join the site. The README is its home page.
"""

import posixpath
import re
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File, Files

ROOT = Path(__file__).parents[2]
LINK = re.compile(r"(?<=\]\()[\w./-]+(?=[#)])")
OUTSIDE_PAGES = {
    "index.md": "README.md",
    "changelog.md": "CHANGELOG.md",
    "contributing.md": "CONTRIBUTING.md",
    "default-models.md": "data/README.md",
    "examples.md": "examples/README.md",
}


def source_path(page: str) -> str:
    return OUTSIDE_PAGES.get(page, f"docs/{page}")


def linked_path(page: str, link: str) -> str:
    """The link's target, from the root of the repository."""
    return posixpath.normpath(posixpath.join(posixpath.dirname(source_path(page)), link))


def site_path(path: str) -> str:
    if path.startswith("docs/"):
        return path.removeprefix("docs/")
    pages = (page for page, source in OUTSIDE_PAGES.items() if source == path)
    return next(pages, f"files/{path}.txt")


def github_anchor(heading: str, separator: str) -> str:
    return re.sub(r"[^\w -]", "", heading.lower()).replace(" ", separator)


def on_config(config: Any) -> None:
    config.mdx_configs.setdefault("toc", {})["slugify"] = github_anchor


def on_files(files: Files, config: Any) -> Files:
    pages = [*(file.src_uri for file in files.documentation_pages()), *OUTSIDE_PAGES]
    linked = {
        linked_path(page, link)
        for page in pages
        for link in LINK.findall((ROOT / source_path(page)).read_text(encoding="utf-8"))
    }
    for path in sorted(linked | set(OUTSIDE_PAGES.values())):
        if not path.startswith("docs/"):
            files.append(File.generated(config, site_path(path), abs_src_path=str(ROOT / path)))
    return files


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    name = page.file.src_uri

    def moved(link: re.Match[str]) -> str:
        return posixpath.relpath(site_path(linked_path(name, link[0])), posixpath.dirname(name))

    return LINK.sub(moved, markdown)
