"""Loads and calls a user's Python function, and tells its errors by the user's file and line."""

import inspect
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from functools import lru_cache
from itertools import count
from pathlib import Path
from types import ModuleType

from ied.errors import InputError
from ied.settings.elements.own import OwnElement
from ied.settings.text import read_limited

_SIZE_LIMIT_BYTES = 16 << 20
_module_numbers = count(1)


def _place(path: Path, error: BaseException) -> str:
    """The deepest line in the user's file, or in one beside it."""
    lines = [(frame.filename, frame.lineno) for frame in traceback.extract_tb(error.__traceback__)]
    if isinstance(error, SyntaxError):
        lines.append((error.filename or "", error.lineno))
    ours = [f"{name}, line {line}" for name, line in lines if Path(name).parent == path.parent]
    return ours[-1] if ours else str(path)


@contextmanager
def running(element: OwnElement) -> Iterator[None]:
    """The code may import its neighbours. What it prints stays out of the events."""
    path = element.table.path
    assert path
    sys.path.append(str(path.parent))
    try:
        with redirect_stdout(sys.stderr):
            yield
    except (Exception, SystemExit) as error:
        kind = next(k for k in type(error).__mro__ if not k.__module__.startswith("ied.")).__name__
        words = error.msg if isinstance(error, SyntaxError) else str(error)
        cause = f"{kind}: {words}" if words else kind
        raise InputError(f"{_place(path, error)}: element {element.name}: {cause}") from error
    finally:
        sys.path.remove(str(path.parent))


@lru_cache(maxsize=32)
def _module(path: Path, source: bytes) -> ModuleType:
    """Kept by its text: a campaign runs it once, and a notebook sees each edit."""
    module = ModuleType(f"ied_element_{next(_module_numbers)}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    exec(compile(source, path, "exec"), vars(module))
    return module


def load_function(element: OwnElement) -> Callable[..., object]:
    table, path = element.table, element.table.path
    assert path
    try:
        source = read_limited(path, _SIZE_LIMIT_BYTES)
    except InputError as error:
        raise element.refusal("python", str(error)) from None
    with running(element):
        module = _module(path, source)
    function: Callable[..., object] | None = getattr(module, table.function, None)
    if not callable(function):
        raise element.refusal("python", f"{path} has no function {table.function}")
    signature = inspect.signature(function)
    try:
        signature.bind_partial(None, **table.parameters)  # so that a misspelt one is told first
        signature.bind(None, **table.parameters)
    except TypeError as error:
        message = f"they do not fit {table.function}{signature} in {path}: {error}"
        raise element.refusal("parameters", message) from None
    return function
