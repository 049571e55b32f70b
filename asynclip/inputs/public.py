"""What users see of a class or a function. One rule holds: what is documented is public.

That is a method whose docstring has "Args:" or "Returns:", and a name that the class's docstring
lists under "Args:" or "Attributes:". The rest still works, but `help` and `dir` leave it out.
"""

import inspect
import re
from abc import ABCMeta
from collections.abc import Callable, Iterable
from functools import wraps
from typing import TYPE_CHECKING, Any, ClassVar, Protocol, TypeVar, cast

from asynclip.inputs.errors import InputError, unknown

_Callable = TypeVar("_Callable", bound=Callable[..., Any])
_LISTED = re.compile(r"^ +(\w+):", re.MULTILINE)
_IN_EVERY_ROUND = ("from_unit", "ask", "pull")  # the check would slow these, and no one needs it

if TYPE_CHECKING:
    _ProtocolType = ABCMeta
else:
    _ProtocolType = type(Protocol)  # so that a user's subclass may also be an `Agent` or an ABC


class UnknownKeywordError(InputError, TypeError):
    """It is a `TypeError` too, as Python's own would be."""


class _PublicType(_ProtocolType):
    __instancecheck__ = type.__instancecheck__  # an ABC's are slow
    __subclasscheck__ = type.__subclasscheck__

    def __dir__(self) -> list[str]:
        return _shown(self, super().__dir__())


class Public(metaclass=_PublicType):
    """The base of the public classes that have members for the package alone."""

    __slots__ = ()
    _also_public: ClassVar[tuple[str, ...]] = ()  # what is documented elsewhere

    def __dir__(self) -> list[str]:
        names = super().__dir__()
        return _shown(type(self), names) if _is_ours(type(self)) else list(names)


def _is_ours(cls: type) -> bool:
    return cls.__module__.startswith("asynclip.")


def _is_documented(member: Any) -> bool:
    text = inspect.isroutine(member) and getattr(member, "__doc__", None)
    return bool(text and ("Args:" in text or "Returns:" in text))


def _public_names(cls: type) -> set[str]:
    names: set[str] = set()
    for base in cls.__mro__:
        names.update(_LISTED.findall(base.__doc__ or ""), vars(base).get("_also_public", ()))
        names.update(n for n, m in vars(base).items() if _is_documented(m) or not _is_ours(base))
    return names


def _shown(cls: type, names: Iterable[str]) -> list[str]:
    known = _public_names(cls)
    return [name for name in names if name.startswith("_") or name in known]


def public(thing: _Callable) -> _Callable:
    """Have a function, or a class and its public methods, name the keyword nearest a wrong one.

    The signature of a class with "Attributes:" leaves out optional parameters that are not public.
    """
    if not isinstance(thing, type):
        return cast(_Callable, _checking_keywords(thing, inspect.signature(thing)))
    for name, member in list(vars(thing).items()):
        if isinstance(member, classmethod | staticmethod) and _is_documented(member):
            setattr(thing, name, type(member)(public(member.__func__)))
        elif _is_documented(member) and name not in _IN_EVERY_ROUND:
            setattr(thing, name, public(member))
    if (init := vars(thing).get("__init__")) is not None:
        signature, known = inspect.signature(init), _public_names(thing)
        shown = [
            p for p in signature.parameters.values() if p.name in known or p.default is p.empty
        ]
        if "Attributes:" in (thing.__doc__ or ""):
            signature = signature.replace(parameters=shown)
        thing.__init__ = _checking_keywords(init, signature)  # type: ignore[misc]
    return thing


def _checking_keywords(function: Any, shown: inspect.Signature) -> Any:
    taken = inspect.signature(function).parameters
    offered = [name for name in shown.parameters if name not in ("self", "cls")]
    if any(one.kind is one.VAR_KEYWORD for one in taken.values()):
        return function

    def require_known(keywords: dict[str, Any]) -> None:
        for name in keywords:
            if name not in taken:
                where = function.__qualname__.removesuffix(".__init__")
                raise UnknownKeywordError(f"{where}: {unknown('keyword', name, offered)}")

    @wraps(function)
    def checked(*arguments: Any, **keywords: Any) -> Any:
        if keywords:
            require_known(keywords)
            return function(*arguments, **keywords)
        return function(*arguments)

    @wraps(function)
    async def awaited(*arguments: Any, **keywords: Any) -> Any:
        return await checked(*arguments, **keywords)

    wrapper: Any = awaited if inspect.iscoroutinefunction(function) else checked
    wrapper.__signature__ = shown
    return wrapper
