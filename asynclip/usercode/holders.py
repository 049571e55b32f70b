"""A holder is what code can keep state in: a variable, an attribute, a container or a generator."""

import pickle
import random
import types
from typing import Any, cast

import numpy as np

MISSING = object()  # in a variable or an attribute that has not been assigned
PLAIN = (type(None), bool, int, float, complex, str, bytes, range)


class Holder:
    """Something that can be read, and written back. `holder` is the object that has it."""

    def __init__(self, holder: Any, name: str) -> None:
        self.holder, self.name = holder, name

    @property
    def key(self) -> tuple[int, str]:
        return id(self.holder), self.name

    def read(self) -> Any:
        raise NotImplementedError

    def write(self, content: Any) -> None:
        raise NotImplementedError

    def is_same(self, one: Any, other: Any) -> bool:
        """Of two of its readings."""
        return is_same_item(one, other)

    def undone(self, first: Any, left: Any) -> Any:
        """Its content, less a change from `first` to `left`. What was set since then stays."""
        now = self.read()
        return first if self.is_same(now, left) else now

    def joined(self, first: Any, earlier: Any) -> Any:
        """Its content after a run from `first`, with what `earlier` runs had appended to that."""
        return self.read()


def is_same_item(one: Any, other: Any) -> bool:
    return one is other or (type(one) in PLAIN and type(one) is type(other) and one == other)


class ClosureCell(Holder):
    def read(self) -> Any:
        try:
            return self.holder.cell_contents
        except ValueError:
            return MISSING

    def write(self, content: Any) -> None:
        if content is MISSING:
            del self.holder.cell_contents
        else:
            self.holder.cell_contents = content


class Global(Holder):
    def read(self) -> Any:
        return self.holder.get(self.name, MISSING)

    def write(self, content: Any) -> None:
        if content is MISSING:
            self.holder.pop(self.name, None)
        else:
            self.holder[self.name] = content


class Attribute(Holder):
    def read(self) -> Any:
        slot = getattr(type(self.holder), self.name, None)
        if isinstance(slot, types.MemberDescriptorType):
            return getattr(self.holder, self.name, MISSING)
        return getattr(self.holder, "__dict__", {}).get(self.name, MISSING)

    def write(self, content: Any) -> None:
        kind: Any = type if isinstance(self.holder, type) else object  # past frozen dataclasses
        if content is MISSING:
            kind.__delattr__(self.holder, self.name)
        else:
            kind.__setattr__(self.holder, self.name, content)


class _Whole(Holder):
    """The object itself is the holder, under whichever name the code has it."""

    @property
    def key(self) -> tuple[int, str]:
        return id(self.holder), ""


class Container(_Whole):
    """A reading is a shallow copy."""

    def read(self) -> Any:
        if isinstance(self.holder, np.ndarray):
            return self.holder.copy()
        kind: Any = next((kind for kind in (dict, set) if isinstance(self.holder, kind)), list)
        return kind(self.holder)

    def write(self, content: Any) -> None:
        if isinstance(self.holder, np.ndarray):
            self.holder[...] = content
        elif isinstance(self.holder, dict | set):
            self.holder.clear()
            self.holder.update(content)
        else:
            self.holder *= 0  # which empties any sequence; not all have `clear`
            self.holder.extend(content)

    def is_same(self, one: Any, other: Any) -> bool:
        if isinstance(one, np.ndarray):
            return bool(one.tobytes() == other.tobytes())
        if isinstance(one, dict):
            return list(one) == list(other) and self.is_same([*one.values()], [*other.values()])
        if isinstance(one, set):
            return bool(one == other)
        return len(one) == len(other) and all(map(is_same_item, one, other))

    def undone(self, first: Any, left: Any) -> Any:
        """A dict goes key by key, and a list of a fixed length item by item."""
        if isinstance(first, list) and len(first) == len(left) == len(self.holder):
            trios = zip(first, left, self.read(), strict=True)
            return [one if is_same_item(now, last) else now for one, last, now in trios]
        if not isinstance(first, dict):
            return super().undone(first, left)
        now, undone = self.read(), {}
        for key in first | now:
            value = now.get(key, MISSING)
            undone[key] = (
                first.get(key, MISSING) if is_same_item(value, left.get(key, MISSING)) else value
            )
        return {key: value for key, value in undone.items() if value is not MISSING}

    def joined(self, first: Any, earlier: Any) -> Any:
        """A list that the code reads may serve as a log too."""
        now = self.read()
        if isinstance(first, list) and all(
            self.is_same(first, c[: len(first)]) for c in (now, earlier)
        ):
            return earlier + now[len(first) :]
        return now


class RandomSource(_Whole):
    """One of NumPy's generators, or one of Python's."""

    def read(self) -> Any:
        if isinstance(self.holder, np.random.Generator):
            return self.holder.bit_generator.state
        is_numpys = isinstance(self.holder, np.random.RandomState)
        return self.holder.get_state() if is_numpys else self.holder.getstate()

    def write(self, content: Any) -> None:
        if isinstance(self.holder, np.random.Generator):
            self.holder.bit_generator.state = content
        elif isinstance(self.holder, np.random.RandomState):
            self.holder.set_state(content)
        else:
            self.holder.setstate(content)

    def is_same(self, one: Any, other: Any) -> bool:
        return pickle.dumps(one) == pickle.dumps(other)


# They belong to the whole program, so they are watched but never put back.
GLOBAL_SOURCES = [
    RandomSource(cast("Any", np.random.random).__self__, "numpy.random"),
    RandomSource(cast("Any", random.random).__self__, "random"),
]
