"""Which names can affect what a user's function returns, and which it only writes to, as a log.

Each statement is read as a flow from the names that it loads to the name that it stores or appends
to. A name that is loaded for anything else, such as a `return` or an `if`, counts. So does whatever
flows into one that counts. Names are bare words, the same in every object and scope, so in doubt a
name counts. We read bytecode, since a notebook or a worker may not have the source.
"""

import dis
import types
from collections.abc import Iterable
from dis import Instruction
from functools import lru_cache
from typing import NamedTuple

RESULT = ""  # the target of a flow that counts in any case

_WRITERS = frozenset({"append", "appendleft", "extend", "add", "insert", "update", "write"})
_BY_TEXT = {"getattr", "hasattr", "setattr", "vars", "__dict__"}
_LOADS = ("LOAD_FAST", "LOAD_DEREF", "LOAD_CLOSURE", "LOAD_GLOBAL", "LOAD_ATTR", "LOAD_METHOD")
_USES = ("RETURN", "POP_TOP", "FOR_ITER", "RAISE", "YIELD")

Flow = tuple[str, str]  # from a name to a name


class Names(NamedTuple):
    counted: set[str]
    written: set[str]


def names_of(codes: Iterable[types.CodeType]) -> Names:
    codes = list(codes)
    writers = _WRITERS - {code.co_name for code in codes}  # the user's own `add` may do anything
    flows, counted = {flow for code in codes for flow in _flows(code, writers)}, {RESULT}
    while more := {name for name, target in flows if target in counted} - counted:
        counted |= more
    return Names(counted - {RESULT}, {target for _, target in flows} - {RESULT})


def spelled_in(code: types.CodeType) -> set[str]:
    """The attributes that it may name as text, as in `hasattr(self, "started")`."""
    texts = {const for const in code.co_consts if isinstance(const, str) and const.isidentifier()}
    return texts if _BY_TEXT & set(code.co_names) else set()


@lru_cache(maxsize=1024)
def _flows(code: types.CodeType, writers: frozenset[str]) -> set[Flow]:
    statement = _Statement(code, writers)
    steps = list(dis.get_instructions(code))
    for before, step, after in zip(steps, steps[1:], [*steps[2:], steps[-1]], strict=False):
        if step.opname.startswith("STORE_"):
            # `:=` copies its value first, and `a, b = b, a` goes on to the left of its values.
            statement.store(step, is_last=before.opname != "COPY" and statement.is_over_at(after))
        if step.opname.startswith(_LOADS) or step.opname == "STORE_FAST_LOAD_FAST":
            statement.loads.append(step)
        elif step.opname == "CALL":
            statement.call(step)
        elif "JUMP" in step.opname and "_IF_" in step.opname:
            statement.flow(statement.take_within(step), RESULT)
        elif any(use in step.opname for use in _USES):
            statement.flow(statement.take_within(None), RESULT)
    inner = (_flows(c, writers) for c in code.co_consts if isinstance(c, types.CodeType))
    return statement.flows.union(*inner, ((name, RESULT) for name in spelled_in(code)))


class _Statement:
    """The loads of the statement that is being read, and all flows so far."""

    def __init__(self, code: types.CodeType, writers: frozenset[str]) -> None:
        self.loads: list[Instruction] = []
        self.flows: set[Flow] = set()
        self._writers = writers
        self._parameters = code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]

    def flow(self, loads: list[Instruction], target: str) -> None:
        self.flows |= {(name, target) for load in loads for name in _names(load)}

    def _flow_into(self, loads: list[Instruction], holder: str) -> None:
        """A container that came as a parameter has other names elsewhere, which may count."""
        self.flow(loads, holder)
        if holder in self._parameters:
            self.flow([load for load in loads if _names(load) != [holder]], RESULT)

    def is_over_at(self, step: Instruction) -> bool:
        return all(_start(load) < _start(step) for load in self.loads)

    def take_within(self, step: Instruction | None) -> list[Instruction]:
        """The loads in the step's own stretch of the source, or with no step all."""
        within = [load for load in self.loads if step is None or _start(load) >= _start(step)]
        self.loads = [load for load in self.loads if load not in within]
        return within

    def store(self, step: Instruction, *, is_last: bool) -> None:
        if step.opname in ("STORE_SUBSCR", "STORE_SLICE"):
            self._flow_into(self.loads, [RESULT, *self._chain(step)][-1])
        else:
            target = _names(step)[0]
            self.flow(self.loads, target)
            self.flows.add((target, target))  # so that it is known to be written
        if step.opname.startswith("STORE_FAST") and self.loads:  # `log = self.log` are one thing
            self.flows.update((target, name) for name in self._chain(self.loads[0])[-1:])
        if is_last:
            self.loads = []

    def call(self, step: Instruction) -> None:
        """Only one such as `self.log.append(x)` or `log.setdefault(t, []).append(x)` is a write."""
        chain = [name for name in self._chain(step) if name != "setdefault"]
        if len(chain) > 1 and chain[-1] in self._writers:
            self._flow_into(self.take_within(step), chain[-2])
            self.flows.add((chain[-1], RESULT))  # so that a method of that name is looked into

    def _chain(self, step: Instruction) -> list[str]:
        """For `self.log[t].append(x)`: self, log, append. Their source starts where that does."""
        if step.positions is None or step.positions.col_offset is None:
            return []
        return [_names(load)[0] for load in self.loads if _start(load) == _start(step)]


def _names(step: Instruction) -> list[str]:
    return list(step.argval) if isinstance(step.argval, tuple) else [step.argval]


def _start(step: Instruction) -> tuple[int, int]:
    found = step.positions
    return (found.lineno or 0, found.col_offset or 0) if found else (0, 0)
