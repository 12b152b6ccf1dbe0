"""Optional dependencies, imported when they are first needed."""

import importlib
import os
import sys
from typing import Any

from ddnlp.errors import DdnlpError


def import_extra(module: str, extra: str) -> Any:
    """Import `module`, which the named extra provides. Under scripts/ddnlp, install it first."""
    try:
        return importlib.import_module(module)
    except ImportError:
        pass
    if setup := os.environ.get("DDNLP_SETUP"):
        import subprocess

        subprocess.run([sys.executable, setup, extra], stdin=subprocess.DEVNULL, check=False)
        importlib.invalidate_caches()
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise DdnlpError(
            f"this needs {module} ({error}); in a clone of ddnlp, run: pip install '.[{extra}]'"
        ) from None
