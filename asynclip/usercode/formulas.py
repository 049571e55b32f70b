"""The way to `functions.py` for the families, which import Numba only when they must."""

from collections.abc import Callable
from typing import Any, TypeVar

from asynclip.inputs.errors import InputError
from asynclip.usercode.marks import is_marked, is_numbas

T = TypeVar("T")


def if_compiled(function: Any, make: Callable[[Any], T]) -> T | None:
    """What `make` gets from the module `functions`, if this function is to be compiled."""
    if not is_marked(function):
        return None
    from asynclip.usercode import functions

    try:
        return make(functions)
    except InputError:
        if is_numbas(function):  # it still works when Python calls it
            return None
        raise
