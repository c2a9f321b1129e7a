"""Python files with components or laws. They run only when the user names them, never because a file does."""

import importlib.util
import inspect
import os
import sys
import traceback
from collections.abc import Callable, Iterable
from functools import cache
from pathlib import Path
from typing import Any

from mcsample.base.errors import InputError
from mcsample.base.overwriting import protect

_PREFIX = "mcsample_plugin_"


def load_plugins(paths: Iterable[str | os.PathLike[str]]) -> None:
    for path in paths:
        protect(path)
        _watch_plugins()
        name = f"{_PREFIX}{abs(hash(Path(path).resolve()))}"
        if name in sys.modules:
            continue
        spec = importlib.util.spec_from_file_location(name, path)
        if spec is None or spec.loader is None or not Path(path).is_file():
            raise InputError(f"{path}: --plugin needs an existing .py file")
        sys.modules[name] = module = importlib.util.module_from_spec(spec)
        try:
            spec.loader.exec_module(module)
        except Exception as error:
            del sys.modules[name]
            raise InputError(f"{path}: the plugin raised {type(error).__name__}: {error}") from error


def plugin_function(name: str) -> Callable[..., Any] | None:
    """Of the plugins that are loaded, the last that defines it."""
    modules = [module for key, module in list(sys.modules.items()) if key.startswith(_PREFIX)]
    return next((found for module in reversed(modules) if callable(found := getattr(module, name, None))), None)


@cache
def _watch_plugins() -> None:
    """A plugin opens its own tables, past our readers, and they are inputs too."""

    def heard(event: str, details: tuple[Any, ...]) -> None:
        if event == "open" and isinstance(details[0], str | os.PathLike) and not details[2] & (os.O_WRONLY | os.O_RDWR):
            callers = (
                str(frame.f_globals.get("__name__")) for frame, _ in traceback.walk_stack(inspect.currentframe())
            )
            if any(name.startswith(_PREFIX) for name in callers):
                protect(details[0])

    sys.addaudithook(heard)
