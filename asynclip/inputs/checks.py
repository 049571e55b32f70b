"""Checked values, and the attrs fields that hold them."""

import math
import numbers
from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, Generic, TypeVar, dataclass_transform, get_args, get_origin

import attrs
import numpy as np

from asynclip.inputs.errors import InputError, shown, unknown
from asynclip.inputs.public import public

Check = Callable[[Any, str], Any]
_Given = TypeVar("_Given")
_Kept = TypeVar("_Kept")


def number(
    value: Any,
    name: str,
    *,
    least: float = -math.inf,
    most: float = math.inf,
    above: float = -math.inf,
    below: float = math.inf,
) -> float:
    """A finite float within the bounds."""
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (real and -1e300 < value < 1e300):
        raise InputError(f"{name} must be a finite number, got {shown(value)}")
    for holds, words, bound in (
        (value >= least, "at least", least),
        (value > above, "above", above),
        (value <= most, "at most", most),
        (value < below, "below", below),
    ):
        if not holds:
            raise InputError(f"{name} must be {words} {bound:,.12g}, got {shown(value)}")
    return float(value)


def whole(value: Any, name: str, *, least: float = 0, most: float = 2**53) -> int:
    """An int within the bounds. A whole float such as 1e6 counts."""
    if not number(value, name, least=least, most=most).is_integer():
        raise InputError(f"{name} must be a whole number, got {shown(value)}")
    return int(value)


def flag(value: Any, name: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be true or false, got {shown(value)}")
    return bool(value)


def text(value: Any, name: str) -> str:
    if not isinstance(value, str):
        raise InputError(f"{name} must be text, got {shown(value)}")
    return value


def choice(value: Any, name: str, *, among: tuple[str, ...]) -> str:
    if not isinstance(value, str) or value not in among:
        raise unknown(name, value, among)
    return value


def function(value: Any, name: str) -> Any:
    if not callable(value):
        raise InputError(f"{name} must be a function, got {shown(value)}")
    return value


def instance(value: Any, name: str) -> Any:
    """Anything but a class, which a user may pass without its brackets."""
    if isinstance(value, type):
        raise InputError(f"{name} is the class {value.__name__}; pass {value.__name__}(...)")
    return value


def mapping(value: Any, name: str) -> dict[str, Any]:
    if not isinstance(value, Mapping) or not all(isinstance(key, str) for key in value):
        raise InputError(f"{name} must be a table of names and values, got {shown(value)}")
    return dict(value)


def several(value: Any, name: str, *, each: Check = number, **bounds: Any) -> tuple[Any, ...]:
    """A non-empty tuple of checked items. A lone item counts as one."""
    if isinstance(value, np.ndarray):
        value = value.tolist()
    items = value if isinstance(value, list | tuple | range) else [value]
    if not items:
        raise InputError(f"{name} must not be empty")
    return tuple(each(item, name, **bounds) for item in items)


def scalar(value: Any, otherwise: float = math.nan) -> float:
    """What a user's function returned, as a float; `otherwise` if it is not one number."""
    if isinstance(value, str | bytes):
        return otherwise
    try:
        return float(value.item() if isinstance(value, np.ndarray) else value)
    except (TypeError, ValueError, OverflowError):
        return otherwise


def is_scalar(value: Any) -> bool:
    """Whether it is one number. NaN is."""
    return not math.isnan(scalar(value)) or math.isnan(scalar(value, 0.0))


class Converted(Generic[_Given, _Kept]):
    """The annotation of a field that takes one type and keeps another.

    Type checkers read it as a descriptor, which is the form that all of them understand.
    """

    if TYPE_CHECKING:

        def __get__(self, instance: object, owner: object = None) -> _Kept: ...
        def __set__(self, instance: object, value: _Given) -> None: ...


def field(
    check: Callable[..., Any],
    default: Any = attrs.NOTHING,
    *,
    holds: str | None = None,
    kw_only: bool = True,
    eq: Any = True,
    **bounds: Any,
) -> Any:
    """An attrs field that passes through `check`. A default of None stays allowed.

    Type checkers see a default only if it is given as `default=`.

    `holds` tells the scenario-file reader what to make of the value: a "path", a "function",
    or a description of the family "agents", "rewards" or "delays".
    """
    bounded = partial(check, **bounds)

    def convert(value: Any, owner: Any, attribute: Any) -> Any:
        if value is None and default is None:
            return None
        try:
            return bounded(value, attribute.name)
        except InputError as error:
            error.args = (f"{type(owner).__name__}: {error}",)
            raise

    return attrs.field(
        default=default,
        converter=attrs.Converter(convert, takes_self=True, takes_field=True),
        kw_only=kw_only,
        eq=eq,
        metadata={"holds": holds},
    )


@dataclass_transform(
    frozen_default=True, kw_only_default=True, field_specifiers=(field, attrs.field)
)
def frozen(**options: Any) -> Callable[[type[_Kept]], type[_Kept]]:
    """`attrs.frozen` for a class of checked fields, whose types reach `help()` and editors.

    Type checkers take every field for keyword-only, as `field` makes them, unless it has
    `kw_only=False`. A plain `attrs.field` must therefore say which it is.
    """

    def decorate(cls: Any) -> Any:
        cls = attrs.frozen(cls, repr=False, **options)
        for held in attrs.fields(cls):
            given = get_args(held.type)[0] if get_origin(held.type) is Converted else held.type
            if held.init:  # attrs would show the type that `convert` takes, which is Any
                cls.__init__.__annotations__[held.alias] = given
            if held.name in cls.__annotations__:  # Sphinx reads these
                cls.__annotations__[held.name] = given
        return public(cls)

    return decorate
