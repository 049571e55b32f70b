"""Which names can affect what a user's function returns, and which it only writes to, as a log.

Each statement is read as a flow from the names that it loads to the name that it stores or appends
to. A name that is loaded for anything else, such as a `return` or an `if`, counts. So does whatever
flows into one that counts. In doubt, a name counts.
"""

import dis
import types
from collections.abc import Iterable
from functools import lru_cache

RESULT = ""  # the target of a flow that counts in any case

_WRITERS = {"append", "appendleft", "extend", "add", "insert", "update", "write"}  # return nothing
_LOADS = ("LOAD_FAST", "LOAD_DEREF", "LOAD_CLOSURE", "LOAD_GLOBAL", "LOAD_ATTR", "LOAD_METHOD")
_USES = ("JUMP", "RETURN", "POP_TOP", "FOR_ITER", "RAISE", "YIELD")

Flow = tuple[str, str]  # from a name to a name


def names_that_count(codes: Iterable[types.CodeType]) -> set[str]:
    flows, counted = {flow for code in codes for flow in _flows(code)}, {RESULT}
    while more := {name for name, target in flows if target in counted} - counted:
        counted |= more
    return counted - {RESULT}


@lru_cache(maxsize=1024)
def _flows(code: types.CodeType) -> set[Flow]:
    flows: set[Flow] = set()
    loaded: list[dis.Instruction] = []  # in the statement so far
    may_end_here, opname = False, ""

    def flow(loads: list[dis.Instruction], target: str) -> None:
        flows.update((name, target) for load in loads for name in _names(load))

    for step in dis.get_instructions(code):
        # A store ends its statement, unless it is that of `:=` or another follows: `a, b = b, a`.
        if may_end_here and all(_start(load) < _start(step) for load in loaded):
            loaded = []
        may_end_here = step.opname.startswith("STORE_") and opname != "COPY"
        opname = step.opname
        if opname.startswith("STORE_"):
            is_named = opname not in ("STORE_SUBSCR", "STORE_SLICE")
            for target in _names(step) if is_named else _chain(step, loaded)[-1:] or [RESULT]:
                flow(loaded, target)
        if opname.startswith(_LOADS) or opname == "STORE_FAST_LOAD_FAST":
            loaded.append(step)
        elif opname == "CALL" and (receiver := _written_to(_chain(step, loaded))):
            within = [load for load in loaded if _start(load) >= _start(step)]
            flow(within, receiver)
            # The method may be the user's own, and keep state.
            flows.add((_chain(step, loaded)[-1], RESULT))
            loaded = [load for load in loaded if load not in within]
        elif any(word in opname for word in _USES):
            flow(loaded, RESULT)
            loaded = []
    inner = (_flows(const) for const in code.co_consts if isinstance(const, types.CodeType))
    return flows.union(*inner)


def _written_to(chain: list[str]) -> str | None:
    """`log`, for a call such as `self.log.append(x)` or `log.setdefault(t, []).append(x)`."""
    names = [name for name in chain if name != "setdefault"]
    return names[-2] if len(names) > 1 and names[-1] in _WRITERS else None


def _names(step: dis.Instruction) -> list[str]:
    return list(step.argval) if isinstance(step.argval, tuple) else [step.argval]


def _start(step: dis.Instruction) -> tuple[int, int]:
    place = step.positions
    return (place.lineno or 0, place.col_offset or 0) if place else (0, 0)


def _chain(step: dis.Instruction, loaded: list[dis.Instruction]) -> list[str]:
    """For `self.log[t].append(x)`: self, log, append. They start where the whole does."""
    if step.positions is None or step.positions.col_offset is None:
        return []
    return [_names(load)[0] for load in loaded if _start(load) == _start(step)]
