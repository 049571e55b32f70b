"""Whole numbers in users' compiled code: where Numba's would differ from Python's, it raises.

A comparison at some points would miss a wrong step that comes only now and then.
"""

import operator
from typing import Any

import numba
from numba.core import ir
from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.typed_passes import NopythonTypeInference
from numba.extending import register_jitable

from asynclip.usercode.agreement import NEGATIVE_POWER, OVERFLOW

LIMIT = 2.0**63


@register_jitable
def _product(one: int, other: int) -> int:
    if abs(float(one) * float(other)) >= LIMIT:
        raise ArithmeticError(OVERFLOW)
    return one * other


@register_jitable
def _power(base: int, exponent: int) -> int:
    if exponent < 0:
        raise ArithmeticError(NEGATIVE_POWER)
    if abs(float(base) ** exponent) >= LIMIT:
        raise ArithmeticError(OVERFLOW)
    return base**exponent


@register_jitable
def _shifted(value: int, bits: int) -> int:
    if abs(value * 2.0**bits) >= LIMIT:
        raise ArithmeticError(OVERFLOW)
    return value << bits


def power(base: Any, exponent: Any) -> Any:
    """In place of the built-in `pow`, so that it is checked as `**` is."""
    return base**exponent


_CHECKED = {
    operator.mul: _product,
    operator.imul: _product,
    operator.pow: _power,
    operator.ipow: _power,
    operator.lshift: _shifted,
    operator.ilshift: _shifted,
}


@register_pass(mutates_CFG=False, analysis_only=False)
class _CheckWholeNumbers(FunctionPass):  # type: ignore[misc]
    _name = "asynclip_check_whole_numbers"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        for block in state.func_ir.blocks.values():
            for step in (*block.find_exprs("binop"), *block.find_exprs("inplace_binop")):
                signature = state.calltypes[step]
                is_whole = {*signature.args, signature.return_type} == {numba.int64}
                if step.fn in _CHECKED and is_whole:
                    step.fn = step.immutable_fn = _CHECKED[step.fn]
                    step.static_lhs = step.static_rhs = ir.UNDEFINED
        return True


class CheckingCompiler(CompilerBase):  # type: ignore[misc]
    def define_pipelines(self) -> list[Any]:
        passes = DefaultPassBuilder.define_nopython_pipeline(self.state)
        passes.add_pass_after(_CheckWholeNumbers, NopythonTypeInference)
        passes.finalize()
        return [passes]
