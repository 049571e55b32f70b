"""An object's attributes in a structure that compiled code reads and writes."""

import itertools
from functools import cache
from typing import Any

import numba
import numpy as np
from numba.core import cgutils
from numba.experimental import structref
from numba.extending import intrinsic

from asynclip.usercode.compiler import OPTIONS

_serial = itertools.count()


class _Handle(structref.StructRefProxy):  # type: ignore[misc]
    @property
    def address(self) -> int:
        return _address_of(self)


def numba_type(value: Any) -> Any:
    """Numba's type of a number, an array, a generator or a tuple of those; else None."""
    if isinstance(value, tuple):
        return numba.typeof(value) if all(numba_type(item) is not None for item in value) else None
    if isinstance(value, np.ndarray) and value.dtype.kind not in "biufc":
        return None
    usable = np.ndarray | np.number | np.bool_ | int | float | complex | np.random.Generator
    return numba.typeof(value) if isinstance(value, usable) else None


def new_layout(kinds: dict[str, Any]) -> Any:
    """A type of its own, since Numba attaches methods to a type's class."""
    family = structref.register(type("Attributes", (numba.types.StructRef,), {}))
    structref.define_boxing(family, _Handle)
    layout = family([("_unused", numba.boolean), *kinds.items()])
    layout.name = f"Attributes{next(_serial)}"  # types of one name are taken for equal
    return layout


@intrinsic
def _meminfo(_: Any, instance: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        struct = cgutils.create_struct_proxy(instance)(context, builder, value=arguments[0])
        return builder.ptrtoint(struct.meminfo, cgutils.intp_t)

    return numba.intp(instance), build


@numba.njit(**OPTIONS)
def _address_of(instance: Any) -> int:
    return _meminfo(instance)


def from_address(layout: Any) -> Any:
    """For compiled code: the structure at an address, which a `Holder` keeps alive."""

    @intrinsic
    def held(_: Any, address: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            struct = cgutils.create_struct_proxy(layout)(context, builder)
            struct.meminfo = builder.inttoptr(arguments[0], struct.meminfo.type)
            context.nrt.incref(builder, layout, value := struct._getvalue())  # noqa: SLF001
            return value

        return layout(numba.intp), build

    return held


@cache
def _movers(layout: Any) -> tuple[Any, Any]:
    """Numba takes attributes only by names in the source, so the source is written here."""
    names = list(layout.field_dict)[1:]
    source = "def pack(values):\n    held = new(layout)\n"
    source += "".join(f"    held.{name} = values[{at}]\n" for at, name in enumerate(names))
    source += "    return held\ndef unpack(held):\n"
    source += f"    return ({''.join(f'held.{name}, ' for name in names)})\n"
    scope = {"new": structref.new, "layout": layout}
    exec(source, scope)
    return numba.njit(**OPTIONS)(scope["pack"]), numba.njit(**OPTIONS)(scope["unpack"])


class Holder:
    """Arrays and the generator are shared with the object that they came from."""

    def __init__(self, layout: Any, values: dict[str, Any]) -> None:
        self.layout, self._names = layout, list(values)
        self._handle = _movers(layout)[0](tuple(values.values()))
        self.address = self._handle.address

    def values(self) -> dict[str, Any]:
        return dict(zip(self._names, _movers(self.layout)[1](self._handle), strict=True))
