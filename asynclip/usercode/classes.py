"""A user's agent class, compiled from its own methods for the attributes that `reset` left."""

import inspect
import math
import types
from collections.abc import Iterator
from typing import Any, NamedTuple

import numba
import numpy as np
from numba.core import ir
from numba.extending import overload, overload_attribute, overload_method

from asynclip.inputs.arrays import Floats
from asynclip.inputs.errors import InputError, shown
from asynclip.kernels.jit import address_in
from asynclip.usercode.attributes import Holder, from_address, new_layout, numba_type
from asynclip.usercode.compiler import OPTIONS, compilable, once
from asynclip.usercode.fingerprint import names_in
from asynclip.usercode.marks import WRONG_ARM, WRONG_INDEX

_SCALARS = numba.types.Number | numba.types.Boolean
STEPS = ("act", "observe", "observe_failure")


class Feedback(NamedTuple):
    round: int
    arm: Any
    reward: float
    delay: int


class Compiled(NamedTuple):
    act: int  # addresses
    observe: int
    holder: Holder


def compile_agent(agent: Any, points: int) -> Compiled:
    """For an agent that has been reset. It acts by index on so many points; 0 is the cube."""
    methods, used = _reachable(type(agent))
    values = {
        name: getattr(agent, name)
        for name in sorted(used - methods.keys())
        if name in vars(agent) or (hasattr(type(agent), name) and not name.startswith("__"))
    }
    unusable = {name: values.pop(name) for name in list(values) if numba_type(values[name]) is None}
    kinds = tuple((name, numba_type(value)) for name, value in values.items())
    try:
        layout, act, observe, _ = once(
            type(agent), (kinds, points), lambda: _compile(methods, values, points)
        )
    except InputError as error:
        for name, value in unusable.items():
            if f"'{name}'" in str(error):
                error.args = (f"{error}\nHere self.{name} is {shown(value)}.",)
        raise
    return Compiled(act, observe, Holder(layout, values))


def _reachable(cls: type) -> tuple[dict[str, Any], set[str]]:
    """The methods and properties that the steps may call, and all names in them."""
    methods: dict[str, Any] = {}
    used, waiting = set(), list(STEPS)
    while waiting:
        member = inspect.getattr_static(cls, name := waiting.pop(), None)
        if name not in methods and isinstance(member, types.FunctionType | property | staticmethod):
            methods[name] = member
            used |= (names := names_in(_function(member).__code__))
            waiting += names - {"reset"}
    return methods, used


def _function(member: Any) -> Any:
    return member.fget if isinstance(member, property) else getattr(member, "__func__", member)


def _compile(
    methods: dict[str, Any], values: dict[str, Any], points: int
) -> tuple[Any, int, int, Any]:
    """An attribute that starts as 0 and is then given 0.5 must be a float from the start."""
    kinds = {name: numba_type(value) for name, value in values.items()}
    may_keep_arm = False
    while True:
        layout = new_layout(kinds)
        done: dict[int, Any] = {}
        compiled = {name: compilable(_function(member), done) for name, member in methods.items()}
        for name, member in methods.items():
            _attach(layout, name, member, compiled[name])
        entries = _entries(layout, "observe_failure" in methods, may_keep_arm, points)
        for entry, signature in entries:
            entry.compile(signature)
        assigned = list(_assignments(layout, done.values()))
        needed = _widening(layout, assigned)
        keeps = any(not isinstance(given, _SCALARS) for _, given, _ in assigned)
        if not needed and keeps <= may_keep_arm:
            act, observe = (address_in(*entry) for entry in entries)
            return layout, act, observe, entries
        kinds, may_keep_arm = kinds | needed, keeps


def _attach(layout: Any, name: str, member: Any, compiled: Any) -> None:
    if isinstance(member, property):
        overload_attribute(type(layout), name)(lambda held: lambda held: compiled(held))
        return
    # Numba binds keywords and defaults by the implementation's signature, so that is written out.
    is_static = isinstance(member, staticmethod)
    parameters = list(inspect.signature(_function(member)).parameters.values())[
        0 if is_static else 1 :
    ]
    listed = [
        p.name if p.default is p.empty else f"{p.name}=defaults['{p.name}']" for p in parameters
    ]
    passed = ([] if is_static else ["_held"]) + [p.name for p in parameters]
    scope = {"compiled": compiled, "defaults": {p.name: p.default for p in parameters}}
    head = f"lambda {', '.join(['_held', *listed])}"
    chooser = eval(f"{head}: {head}: compiled({', '.join(passed)})", scope)
    overload_method(type(layout), name, jit_options=OPTIONS)(chooser)


def _assignments(layout: Any, functions: Any) -> Iterator[tuple[str, Any, Any]]:
    """Each attribute that the steps set, the type that it is given, and the typing context."""
    for result in (r for function in functions for r in function.overloads.values()):
        kinds, blocks = result.type_annotation.typemap, result.type_annotation.blocks
        for step in (step for block in blocks.values() for step in block.body):
            if isinstance(step, ir.SetAttr) and kinds[step.target.name] == layout:
                yield step.attr, kinds[step.value.name], result.typing_context


def _widening(layout: Any, assigned: list[tuple[str, Any, Any]]) -> dict[str, Any]:
    needed: dict[str, Any] = {}
    for name, given, context in assigned:
        both = context.unify_types(needed.get(name, layout.field_dict[name]), given)
        if both is not None and (both := numba.types.unliteral(both)) != layout.field_dict[name]:
            needed[name] = both
    return needed


def _put(arm: Any, point: Floats) -> None:
    raise NotImplementedError


@overload(_put, jit_options=OPTIONS, strict=False)
def _put_arm(arm: Any, point: Any) -> Any:
    def put_number(arm: Any, point: Floats) -> None:
        _put((arm,), point)

    def put_sequence(arm: Any, point: Floats) -> None:
        if len(arm) != len(point):
            raise ValueError(WRONG_ARM)
        axis = 0
        for value in numba.literal_unroll(arm):
            point[axis] = value
            if not 0.0 <= point[axis] <= 1.0:
                raise ValueError(WRONG_ARM)
            axis += 1  # noqa: SIM113

    def put_listed(arm: Any, point: Floats) -> None:
        if len(arm) != len(point):
            raise ValueError(WRONG_ARM)
        for axis in range(len(point)):
            point[axis] = arm[axis]
            if not 0.0 <= point[axis] <= 1.0:
                raise ValueError(WRONG_ARM)

    if isinstance(arm, numba.types.Number):
        return put_number
    return put_sequence if isinstance(arm, numba.types.Tuple) else put_listed


def _index(arm: Any, points: int) -> int:
    raise NotImplementedError


@overload(_index, jit_options=OPTIONS, strict=False)
def _checked_index(arm: Any, points: Any) -> Any:
    def index(arm: Any, points: int) -> int:
        if 0 <= arm < points:
            return arm
        raise ValueError(WRONG_INDEX)

    def refuse(arm: Any, points: int) -> int:
        if points:
            raise ValueError(WRONG_INDEX)
        return 0

    return index if isinstance(arm, numba.types.Integer) else refuse


def _entries(
    layout: Any, hears_failures: bool, may_keep_arm: bool, points: int
) -> list[tuple[Any, tuple[Any, ...]]]:
    """A copy of the arm costs a fifth of a round, so only an agent that may keep it gets one."""
    held = from_address(layout)

    def act(address: int, t: int, point: Floats) -> float:
        _put(held(address).act(t), point)
        return 0.0

    def act_by_index(address: int, t: int, point: Floats) -> float:
        point[0] = (_index(held(address).act(t), points) + 0.5) / points
        return 0.0

    seen = numba.njit(inline="always")(
        (lambda point: int(point[0] * points))
        if points
        else (lambda point: np.copy(point) if may_keep_arm else point)
    )

    def observe(address: int, pulled_at: int, point: Floats, reward: float, delay: int) -> float:
        feedback = Feedback(pulled_at, seen(point), reward, delay)
        if not math.isnan(reward):
            held(address).observe(feedback)
        elif hears_failures:  # a constant, so without such a method this branch is not compiled
            held(address).observe_failure(feedback)
        return 0.0

    whole, point = numba.int64, numba.float64[::1]
    jit = numba.njit(no_cpython_wrapper=True, **OPTIONS)
    return [
        (jit(act_by_index if points else act), (whole, whole, point)),
        (jit(observe), (whole, whole, point, numba.float64, whole)),
    ]
