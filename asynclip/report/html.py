"""What both pages share: one file that needs no network, with its data as JSON."""

import math
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from asynclip.files import replacing


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("asynclip", "report/pages"), autoescape=True, trim_blocks=True
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    environment.globals["plotly"] = (files("plotly") / "package_data/plotly.min.js").read_text(
        "utf-8"
    )
    return environment


def write_page(path: Path, template: str, **values: Any) -> Path:
    page = _environment().get_template(template).render(**values)
    with replacing(path) as file:
        file.write(page.encode(errors="replace"))
    return path


def listed(values: Any, digits: int = 5) -> Any:
    """As JSON: null where not finite, and so many digits beyond those that all values share."""
    array = np.asarray(values, float)
    if array.ndim > 1:
        return [listed(row, digits) for row in array]
    finite = array[np.isfinite(array)]
    if len(finite) and (spread := np.ptp(finite)) > 0:
        digits = min(digits + max(int(math.log10(np.abs(finite).max() / spread)), 0), 15)
    return [_as_json(float(f"{value:.{digits}g}")) for value in array.tolist()]


def _as_json(value: float) -> float | None:
    if not math.isfinite(value):
        return None
    return int(value) if value.is_integer() and abs(value) < 1e15 else value
