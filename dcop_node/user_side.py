"""The one way up from this package to `launcher`, which is otherwise above it in all."""

import sys
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType


def user_side(module: str) -> ModuleType:
    """Imports `launcher.<module>`. A file of the user's with that name is named, and not run."""
    known = sys.modules.get("launcher")
    found = getattr(known, "__file__", None) or getattr(find_spec("launcher"), "origin", None)
    if not (found and Path(found).with_name("front_door.py").exists()):
        raise ImportError(f"{found or 'a folder'} hides dcop-node's package `launcher`; rename it")
    return import_module(f"launcher.{module}")
