"""A hash of all that determines a run, the user's own code included."""

import gc
import hashlib
import os
import sys
import sysconfig
import types
from collections.abc import ItemsView, Iterator, KeysView, Mapping, ValuesView
from functools import cache, cached_property, partialmethod
from importlib import metadata
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from asynclip.inputs.kinds import Description
from asynclip.version import source_digest

_PLAIN = (type(None), bool, int, float, complex, str, type(...))
_METHODS = (types.FunctionType, staticmethod, classmethod, property, partialmethod)
_VIEWS = (types.MappingProxyType, KeysView, ValuesView, ItemsView)
_CACHED: Any = type(cache(id))


def engine_digest() -> str:
    """The part of asynclip's source that results depend on."""
    layers = "inputs notes kernels spaces usercode regression harness measured agents rewards "
    layers += "schedules clocks problems journal runs learning processes models compiled engines "
    layers += "adversaries"
    return source_digest("streams.py", "noise.py", *(f"{one}/**/*.py" for one in layers.split()))


def versions() -> str:
    """What the runs of built-in parts depend on."""
    return f"asynclip {engine_digest()} and NumPy {np.__version__}"


def is_users(module: str | None) -> bool:
    """Whether code from this module can change without an install."""
    if module is None or module == "__main__" or module not in sys.modules:
        return True
    found = sys.modules[module]
    # A namespace package has folders and no file.
    paths = [getattr(found, "__file__", None) or "", *vars(found).get("__path__", ())]
    ours = module.split(".")[0] == "asynclip"
    return not ours and any(path and not _is_installed(path) for path in paths)


def _release_of(package: str) -> str:
    return f"{getattr(sys.modules.get(package), '__version__', '')} {_recorded_release(package)}"


def _recorded_release(package: str) -> str:
    if package in sys.stdlib_module_names or package == "asynclip":
        return ""
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:  # it is installed under another name, or by hand
        file = getattr(sys.modules.get(package), "__file__", None)
        return hashlib.sha256(Path(file).read_bytes()).hexdigest() if file else ""


@cache
def _is_installed(file: str) -> bool:
    path = Path(file)
    in_packages = {"site-packages", "dist-packages"} & set(path.parts)
    return bool(in_packages) or path.is_relative_to(sysconfig.get_path("stdlib"))


class Fingerprint:
    """`key` is the hash, and `modules` are the user's modules that it reached.

    `calls_user` says whether it reached any code that is not asynclip's own.
    """

    def __init__(self, thing: Any) -> None:
        self.modules: set[str] = set()
        self.calls_user = False
        self._releases: dict[str, str] = {}
        self._hash = hashlib.sha256(versions().encode())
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
        elif type(thing).__module__.startswith("numba.") and hasattr(thing, "py_func"):  # Numba's
            yield thing.py_func
        elif isinstance(thing, _CACHED):
            yield thing.__wrapped__
        elif isinstance(thing, _VIEWS):
            yield from thing.items() if isinstance(thing, Mapping) else thing
        elif isinstance(thing, np.ufunc):  # one from np.frompyfunc holds a function
            self.calls_user = True
            yield from (thing.__name__, *filter(callable, gc.get_referents(thing)))
        elif isinstance(thing, Description) or (
            attrs.has(type(thing)) and not is_users(type(thing).__module__)
        ):
            yield type(thing)  # a log counts by its content, not by its path
            yield from map(_recorded_release, getattr(thing, "libraries", ()))
            yield from (getattr(thing, f.name) for f in attrs.fields(type(thing)) if f.eq)
        else:
            self.calls_user = True
            yield from (type(thing), *_pickle_parts(thing))

    def _release(self, package: str) -> str:
        if package not in self._releases:
            self._releases[package] = _release_of(package)
        return self._releases[package]

    def _code_parts(self, thing: Any) -> Iterator[Any]:
        module = thing.__name__ if isinstance(thing, types.ModuleType) else thing.__module__
        self.calls_user |= str(module).split(".")[0] != "asynclip"
        if not is_users(module):
            yield from (module, getattr(thing, "__qualname__", ""))
            yield self._release(module.split(".")[0])
            yield from _captured(thing) if isinstance(thing, types.FunctionType) else ()
            return
        self.modules.add(module)
        if isinstance(thing, types.FunctionType):
            yield from (thing.__code__, thing.__defaults__, thing.__kwdefaults__, vars(thing))
            yield from _captured(thing)
            names = names_in(thing.__code__)
            if names & {"environ", "getenv"}:
                yield [os.environ.get(text) for text in _texts(thing.__code__)]
            used = sorted(names & thing.__globals__.keys())
            yield from (thing.__globals__[name] for name in used if not name.startswith("__"))
        else:
            yield from getattr(thing, "__bases__", ())
            for name, member in list(vars(thing).items()):
                if not name.startswith(("__", "_abc_")) or isinstance(member, _METHODS):
                    yield name, member


def _captured(function: types.FunctionType) -> Iterator[Any]:
    for cell in function.__closure__ or ():
        try:
            yield cell.cell_contents
        except ValueError:  # not assigned yet
            yield None


def names_in(code: types.CodeType) -> set[str]:
    inner = (names_in(const) for const in code.co_consts if isinstance(const, types.CodeType))
    return set(code.co_names).union(*inner)


def _texts(code: types.CodeType) -> Iterator[str]:
    for const in code.co_consts:
        if isinstance(const, types.CodeType):
            yield from _texts(const)
        elif isinstance(const, str) and const.isidentifier():
            yield const


def _pickle_parts(thing: Any) -> Iterator[Any]:
    """What pickle would keep of an object. Nothing is pickled."""
    try:
        recipe = thing.__reduce_ex__(4)
    except Exception:  # a lock, a file: its type, already hashed, has to do
        return
    for part in [recipe] if isinstance(recipe, str) else recipe:
        yield list(part) if isinstance(part, Iterator) else part
