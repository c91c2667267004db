"""Loads and calls a user's Python function, and tells its errors by the user's file and line."""

import inspect
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from functools import cache, lru_cache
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


class _Neighbours:
    """The modules that code in one folder imports from there. Another folder may have namesakes."""

    def __init__(self, folder: Path) -> None:
        self.edits = 0
        self._folder, self._modules = folder, dict[str, ModuleType]()
        self._stamps: dict[Path, int | None] = {}

    def _is_here(self, name: str, module: ModuleType) -> bool:
        top = self._folder / name.partition(".")[0]
        places = [getattr(module, "__file__", None) or "", *getattr(module, "__path__", ())]
        return any(
            Path(at).is_relative_to(top) or Path(at) == top.with_suffix(".py") for at in places
        )

    def forget_if_edited(self) -> None:
        if any(_stamp(path) != stamp for path, stamp in self._stamps.items()):
            self.edits, self._modules, self._stamps = self.edits + 1, {}, {}

    @contextmanager
    def importable(self) -> Iterator[None]:
        before, caching = set(sys.modules), sys.dont_write_bytecode
        sys.modules.update({k: module for k, module in self._modules.items() if k not in before})
        sys.path.append(str(self._folder))
        sys.dont_write_bytecode = True  # a cached one may miss an edit within the same second
        try:
            yield
        finally:
            sys.dont_write_bytecode = caching
            sys.path.remove(str(self._folder))
            for name in sorted(sys.modules.keys() - before, reverse=True):
                if self._is_here(name, sys.modules[name]):
                    module = self._modules[name] = sys.modules.pop(name)
                    if file := getattr(module, "__file__", None):
                        self._stamps.setdefault(Path(file), _stamp(Path(file)))


_neighbours = cache(_Neighbours)


def _stamp(path: Path) -> int | None:
    return path.stat().st_mtime_ns if path.exists() else None


@contextmanager
def running(element: OwnElement) -> Iterator[None]:
    """The code may import its neighbours. What it prints stays out of the events."""
    path = element.table.path
    assert path
    try:
        with _neighbours(path.parent).importable(), redirect_stdout(sys.stderr):
            yield
    except (Exception, SystemExit) as error:
        kind = next(k for k in type(error).__mro__ if not k.__module__.startswith("ied.")).__name__
        words = error.msg if isinstance(error, SyntaxError) else str(error)
        cause = f"{kind}: {words}" if words else kind
        raise InputError(f"{_place(path, error)}: element {element.name}: {cause}") from error


@lru_cache(maxsize=32)
def _module(path: Path, source: bytes, neighbours_edited: int) -> ModuleType:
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
    _neighbours(path.parent).forget_if_edited()
    with running(element):
        module = _module(path, source, _neighbours(path.parent).edits)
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
