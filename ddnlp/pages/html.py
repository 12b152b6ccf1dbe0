"""One HTML file with its style, scripts and data inside.

The user's text travels only as JSON, and the scripts put it on the page only as text nodes. The
page's policy lets it run its own script and fetch nothing.
"""

import base64
import hashlib
import json
from collections.abc import Sequence
from importlib.resources import files

_PAGE = """<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
  content="default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src '{hash}'">
<title>{title}</title>
<link rel="icon" href="data:,">
<style>{style}</style>
</head>
<body>
<noscript>This page draws itself with JavaScript. It needs no network.</noscript>
<script type="application/json" id="data">{data}</script>
<script type="module">{script}</script>
</body>
</html>
"""


def render_page(title: str, data: object, scripts: Sequence[str]) -> bytes:
    """`title` is our own text. The `scripts` run after dom.js, as one module."""
    script = "\n".join(map(_asset, ["dom.js", *scripts]))
    digest = "sha256-" + base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    text = json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    style = _asset("page.css")
    return _PAGE.format(title=title, hash=digest, style=style, data=text, script=script).encode()


def _asset(name: str) -> str:
    return files("ddnlp.pages").joinpath(name).read_text("utf-8")
