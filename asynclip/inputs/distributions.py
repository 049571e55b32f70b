"""A SciPy distribution as a value that can be compared and saved."""

import math
from collections.abc import Mapping
from typing import Any, Protocol

import attrs
import numpy as np
from typing_extensions import TypeAliasType

from asynclip.inputs import checks
from asynclip.inputs.arrays import Floats
from asynclip.inputs.checks import Converted
from asynclip.inputs.errors import InputError, shown, unknown
from asynclip.inputs.kinds import Description


class _Frozen(Protocol):
    def rvs(self, *args: Any, **options: Any) -> Any: ...


class _RandomVariable(Protocol):
    def icdf(self, *args: Any, **options: Any) -> Any: ...


SciPyDistribution = TypeAliasType("SciPyDistribution", _Frozen | _RandomVariable)


def is_distribution(value: Any) -> bool:
    """Whether this is one of SciPy's frozen distributions, or of its newer random variables."""
    return hasattr(value, "rvs") or (hasattr(value, "icdf") and hasattr(value, "sample"))


def _numbers(value: Any, name: str) -> dict[str, float]:
    return {key: _parameter(item, key) for key, item in checks.mapping(value, name).items()}


def _parameter(value: Any, name: str) -> float:
    """A shape may be infinite, as a bound that is not there."""
    if name not in ("loc", "scale") and math.isinf(checks.scalar(value)):
        return float(value)
    return checks.number(value, name)


@checks.frozen(slots=False)
class SciPyLaw(Description):
    """A frozen distribution, or its name in scipy.stats and its parameters."""

    libraries = ("scipy",)

    name: Converted[str | SciPyDistribution, Any] = attrs.field(kw_only=False)
    parameters: Mapping[str, float] = checks.field(
        _numbers, default={}, eq=lambda given: tuple(sorted(given.items()))
    )
    frozen: Any = attrs.field(init=False, eq=False)

    def __attrs_post_init__(self) -> None:
        from scipy import stats

        vars(self)["frozen"] = self._freeze(stats) if isinstance(self.name, str) else self.name
        try:
            lowest = self.lowest
        except (AttributeError, TypeError) as error:
            raise InputError(
                f"Distribution: {shown(self.name)} is not a SciPy distribution with all its "
                f"parameters ({error})"
            ) from None
        self._prefer_name(stats)
        is_unbounded = any(map(math.isinf, self.parameters.values()))
        if math.isnan(lowest) or (is_unbounded and not np.isfinite(self.quantiles([0.5])[0])):
            raise InputError(f"{self!r}: SciPy does not accept these parameters")

    @property
    def lowest(self) -> float:
        with np.errstate(invalid="ignore"):  # parameters that SciPy does not accept give NaN
            return float(self.frozen.support()[0])

    def require_not_negative(self) -> None:
        if self.lowest < 0:
            raise InputError(f"{self!r} can be negative: it starts at {self.lowest:g}")

    def quantiles(self, levels: list[float]) -> Floats:
        return (getattr(self.frozen, "ppf", None) or self.frozen.icdf)(np.array(levels))

    def values(self, rng: np.random.Generator, count: int) -> Floats:
        if hasattr(self.frozen, "rvs"):
            return self.frozen.rvs(size=count, random_state=rng)
        return self.frozen.sample(count, rng=rng)

    def _freeze(self, stats: Any) -> Any:
        families = stats.rv_continuous | stats.rv_discrete
        names = [name for name, value in vars(stats).items() if isinstance(value, families)]
        if self.name not in names:
            raise unknown("SciPy distribution", self.name, names)
        try:
            return getattr(stats, self.name)(**self.parameters)
        except TypeError as error:
            shapes = getattr(stats, self.name).shapes
            keys = ", ".join(filter(None, [shapes, "loc", "scale"]))
            cause = str(error).removeprefix("_parse_args() ")
            raise InputError(
                f"Distribution {self.name!r}: {cause}. SciPy's names: {keys}."
            ) from None

    def _prefer_name(self, stats: Any) -> None:
        """A name and numbers can be compared and saved, which a frozen distribution cannot."""
        if not hasattr(self.name, "dist"):
            return
        family = self.name.dist
        if isinstance(getattr(stats, family.name, None), type(family)):
            keys = [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]
            given = dict(zip(keys, self.name.args, strict=False)) | self.name.kwds
            vars(self).update(parameters=_numbers(given, "parameters"), name=family.name)
