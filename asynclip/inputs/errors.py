"""Errors and warnings, and the helpers that word them."""

import difflib
import inspect
import itertools
import reprlib
import traceback
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class AsynclipError(Exception):
    """The base class of `InputError` and `RunError`, the errors that asynclip raises on purpose.

    An exception from your own code is not wrapped in one. It keeps its type and its traceback.
    """


class InputError(AsynclipError, ValueError):
    """A value, a file or a call that cannot be used.

    The message names it and the cause. It is also a `ValueError`.
    """


class LimitError(InputError):
    """The work would outgrow one of asynclip's limits on size, such as the memory for a record.

    It is an `InputError`, raised before the memory is taken. The message says what to change.
    """


class HorizonError(InputError):
    """A learner was asked for a pull after the last round of its horizon.

    It is an `InputError`. Outstanding pulls can still be told. To avoid it, ask only while
    `learner.remaining` is above 0.
    """

    # It names the learner, so that a model's run ends only at its own horizon.
    token: str | None = None


class MiscompiledError(InputError):
    """A user's compiled code gave another result than its Python original."""


class RunError(AsynclipError):
    """Work that was started could not give a result.

    For example, every evaluation in `drive` failed, a study's folder could not be written, or its
    Dask cluster went away. The runs that a study has already stored are safe.
    """


class AsynclipWarning(UserWarning):
    """A run went ahead outside what its agent assumes, or one of its figures is in doubt.

    A warning about a run is also in `run.notes`. The same class warns of input that may have been
    misread. To make them all errors, call `warnings.simplefilter("error", al.AsynclipWarning)`.
    """


def warn(message: str) -> None:
    """Issue an `AsynclipWarning` at the line of the user's code that led to it."""
    ours = itertools.takewhile(
        lambda entry: entry[0].f_globals.get("__name__", "").startswith("asynclip."),
        traceback.walk_stack(inspect.currentframe()),
    )
    warnings.warn(str(message), AsynclipWarning, stacklevel=1 + len(list(ours)))


_brief = reprlib.Repr()
_brief.maxstring = _brief.maxother = 80


def shown(value: object) -> str:
    """A value as it should appear in a message: short, and without NumPy's wrapping."""
    if hasattr(value, "tolist") and not isinstance(value, type):
        value = value.tolist()
    if isinstance(value, int) and value.bit_length() > 256:
        return "an enormous integer"
    return _brief.repr(value)


AS_FLAGS = ContextVar("as_flags", default=False)  # whether the user is at the command line


def option(name: str, value: str | None = None) -> str:
    """An option that a message advises, as it follows "set": "--unit=ms", or "unit to ms"."""
    if AS_FLAGS.get():
        return f"--{name.replace('_', '-')}" + ("" if value is None else f"={value}")
    return name if value is None else f"{name} to {value}"


# Common words for what has another name here. The nearest spelling would mislead.
_OTHER_WORDS = {
    "normal": ("gaussian", "norm", "distribution"),
    "gaussian": ("norm", "distribution"),
    "gauss": ("gaussian", "norm", "distribution"),
    "student": ("student_t", "t"),
    "weibull": ("weibull_min", "distribution"),
    "exponential": ("geometric", "expon", "distribution"),
    "exp": ("geometric", "expon", "distribution"),
    "fixed": ("constant",),
    "random": ("uniform",),
    "log": ("trace",),
    "std": ("sigma", "scale"),
    "sd": ("sigma", "scale"),
    "stddev": ("sigma", "scale"),
    "filo": ("lifo",),
    "lilo": ("fifo",),
    "lifo": ("reordered",),
    "oldest": ("fifo",),
    "newest": ("lifo",),
    "latest": ("newest", "lifo"),
    "shuffled": ("random",),
    "gamma": ("distribution",),
    "triangular": ("triang", "distribution"),
    "min": ("lower", "low"),
    "max": ("upper", "high"),
    "high": ("upper",),
    "runs": ("seeds",),
    "replications": ("seeds",),
    "rounds": ("horizon",),
}
# They are spelt alike, but one in place of the other would run, and give other numbers.
_FALSE_FRIENDS = (
    {"mean", "median"},
    {"means", "median"},
    {"maximize", "minimize"},
    {"maximise", "minimize"},
)


def _meant(word: str, names: list[str]) -> list[str]:
    """Another word for it, a misspelling, or the one name that it is a part of. Often none is."""
    synonyms = [other for other in _OTHER_WORDS.get(word, ()) if other in names]
    longer = [name for name in names if word in name.lower().split("_") or name.startswith(word)]
    by_lower = {name.lower(): name for name in names if {word, name} not in _FALSE_FRIENDS}
    misspelt = [by_lower[one] for one in difflib.get_close_matches(word, by_lower, 1, cutoff=0.7)]
    return synonyms or misspelt or (longer if len(longer) == 1 else [])


def unknown(what: str, name: object, valid: Iterable[str]) -> InputError:
    """The error for a name that does not exist, with the nearest one that does."""
    names = list(valid)
    nearest = _meant(str(name).lower()[:200], names)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    return InputError(
        f"unknown {what} {shown(name)}.{hint} Valid: {', '.join(names) or 'there are none'}."
    )


@contextmanager
def located(where: object) -> Iterator[None]:
    """Put this in front of the message of any `InputError` raised inside."""
    try:
        yield
    except InputError as error:
        error.args = (f"{where}: {str(error).removeprefix(f'{where}: ')}",)
        raise
