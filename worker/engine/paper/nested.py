"""Compile functions that only other kernels call."""

from typing import Any, cast

from worker.engine.jit import Function, inner


def nested(function: Function) -> Function:
    """An `inner` function that Python must never call.

    It has no code to unpack a `Search` from Python objects, which takes longer to compile than most bodies do.
    """
    compiled = inner(function)
    cast(Any, compiled).targetoptions.update(no_cpython_wrapper=True, no_cfunc_wrapper=True)
    return compiled
