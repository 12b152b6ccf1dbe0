"""MkDocs hooks: the pages outside docs/ join the site, and the README is its home page."""

import posixpath
import re
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File, Files

ROOT = Path(__file__).parents[1]
OUTSIDE = {
    "README.md": "index.md",
    "CONTRIBUTING.md": "contributing.md",
    "data/README.md": "default-models.md",
    "examples/README.md": "examples.md",
    "examples/entities.py": "entities.txt",
    "CITATION.cff": "citation.txt",
    "LICENSE": "licence.txt",
}
SOURCES = {page: source for source, page in OUTSIDE.items()}


def on_files(files: Files, config: Any) -> Files:
    for source, page in OUTSIDE.items():
        files.append(File.generated(config, page, abs_src_path=str(ROOT / source)))
    return files


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    """Links are written to work in the repository; point them at the site's pages."""
    folder = posixpath.dirname(SOURCES.get(page.file.src_uri, "docs/"))

    def on_site(link: re.Match[str]) -> str:
        path = posixpath.normpath(posixpath.join(folder, link[0]))
        return OUTSIDE.get(path, path.removeprefix("docs/"))

    return re.sub(r"(?<=\]\()[\w./-]+(?=[#)])", on_site, markdown)
