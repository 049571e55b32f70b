"""A hash of all that determines a run, the user's own code included."""

import hashlib
import sys
import sysconfig
import types
from collections.abc import Iterator
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from asynclip.core.kinds import Description
from asynclip.core.version import source_digest

_PLAIN = (type(None), bool, int, float, complex, str, type(...))


def engine_digest() -> str:
    """The part of asynclip's source that results depend on."""
    families = ("core", "agents", "rewards", "schedules")
    layers = (*families, "model", "learning", "processes", "engines", "adversaries")
    return source_digest("noise.py", *(f"{layer}/*.py" for layer in layers))


def _is_users(module: str | None) -> bool:
    """Whether code from this module can change without an install."""
    if module is None or module == "__main__" or module not in sys.modules:
        return True
    file = getattr(sys.modules[module], "__file__", None)
    return file is not None and module.split(".")[0] != "asynclip" and not _is_installed(file)


@cache
def _is_installed(file: str) -> bool:
    path = Path(file)
    in_packages = {"site-packages", "dist-packages"} & set(path.parts)
    return bool(in_packages) or path.is_relative_to(sysconfig.get_path("stdlib"))


class Fingerprint:
    """`key` is the hash, and `modules` are the user's modules that it reached."""

    def __init__(self, thing: Any) -> None:
        self.modules: set[str] = set()
        self._hash = hashlib.sha256(f"{engine_digest()} {np.__version__}".encode())
        self._seen: dict[int, tuple[int, Any]] = {}  # holding each object keeps its id its own
        self._add(thing)
        self.key = self._hash.hexdigest()[:32]

    def _add(self, thing: Any) -> None:
        if isinstance(thing, bytes):
            self._hash.update(b"%d:" % len(thing) + thing)
        elif type(thing) in _PLAIN:
            self._add(repr(thing).encode(errors="backslashreplace"))
        elif id(thing) in self._seen:
            self._add(f"again {self._seen[id(thing)][0]}")
        else:
            # Equal values must hash alike whether or not they are one object.
            if not isinstance(thing, tuple | Description):
                self._seen[id(thing)] = len(self._seen), thing
            self._add(type(thing).__qualname__)
            for part in self._parts(thing):
                self._add(part)
            self._add(b")")

    def _parts(self, thing: Any) -> Iterator[Any]:
        if type(thing) in (tuple, list):
            yield from thing
        elif type(thing) is dict:
            yield from thing.items()
        elif isinstance(thing, set | frozenset):
            yield from sorted(Fingerprint(item).key for item in thing)
        elif isinstance(thing, np.ndarray) and not thing.dtype.hasobject:
            yield from (str(thing.dtype), thing.shape, thing.tobytes())
        elif isinstance(thing, types.CodeType):
            yield from (thing.co_code, thing.co_consts, thing.co_names, thing.co_varnames)
        elif isinstance(thing, types.ModuleType | types.FunctionType | type):
            yield from self._code_parts(thing)
        elif isinstance(thing, staticmethod | classmethod):
            yield thing.__func__
        elif isinstance(thing, property | cached_property):
            yield thing.fget if isinstance(thing, property) else thing.func
        elif hasattr(type(thing), "py_func") or hasattr(thing, "__wrapped__"):  # Numba, lru_cache
            yield getattr(thing, "py_func", None) or thing.__wrapped__
        elif isinstance(thing, Description) or (
            attrs.has(type(thing)) and not _is_users(type(thing).__module__)
        ):
            yield type(thing)  # a log counts by its content, not by its path
            yield from (getattr(thing, f.name) for f in attrs.fields(type(thing)) if f.eq)
        else:
            yield from _pickle_parts(thing)

    def _code_parts(self, thing: Any) -> Iterator[Any]:
        module = thing.__name__ if isinstance(thing, types.ModuleType) else thing.__module__
        if not _is_users(module):
            package = sys.modules.get(module.split(".")[0])
            yield from (module, getattr(thing, "__qualname__", ""))
            yield str(getattr(package, "__version__", ""))
            yield from _captured(thing) if isinstance(thing, types.FunctionType) else ()
            return
        self.modules.add(module)
        if isinstance(thing, types.FunctionType):
            yield from (thing.__code__, thing.__defaults__, thing.__kwdefaults__, vars(thing))
            yield from _captured(thing)
            used = sorted(_names(thing.__code__) & thing.__globals__.keys())
            yield from (thing.__globals__[name] for name in used if not name.startswith("__"))
        else:
            yield from getattr(thing, "__bases__", ())
            for name, member in list(vars(thing).items()):
                if not name.startswith(("__", "_abc_")) or isinstance(member, types.FunctionType):
                    yield name, member


def _captured(function: types.FunctionType) -> Iterator[Any]:
    for cell in function.__closure__ or ():
        try:
            yield cell.cell_contents
        except ValueError:  # not assigned yet
            yield None


def _names(code: types.CodeType) -> set[str]:
    inner = (_names(const) for const in code.co_consts if isinstance(const, types.CodeType))
    return set(code.co_names).union(*inner)


def _pickle_parts(thing: Any) -> Iterator[Any]:
    """What pickle would keep of an object. Nothing is pickled."""
    try:
        recipe = thing.__reduce_ex__(4)
    except Exception:  # a lock, a file: its type, already hashed, has to do
        return
    for part in [recipe] if isinstance(recipe, str) else recipe:
        yield list(part) if isinstance(part, Iterator) else part
