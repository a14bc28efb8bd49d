"""Loops that Numba compiles for the CPU at first use, and keeps on disk for later runs.

Numba is slow to import, so import a module of such loops inside the function that calls them.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.extending import intrinsic

Loop = TypeVar("Loop", bound=Callable[..., Any])


def compiled(*freedoms: str) -> Callable[[Loop], Loop]:
    """Compile a function that releases the GIL and, like NumPy, divides by zero without raising.

    Args:
        freedoms: LLVM's fast-math flags. A sum is vectorised only with `reassoc`, and a maximum
            only with `nnan` and `nsz`.
    """
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": set(freedoms)}

    def compile_(loop: Loop) -> Any:
        try:
            return numba.njit(cache=True, **options)(loop)
        except RuntimeError:  # Neither the package's folder nor the user's cache can be written.
            return numba.njit(**options)(loop)

    return compile_


def _llvm_choice(name: str) -> Callable[[float, float], float]:
    def typed(_: Any, first: Any, second: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            kind = values[0].type
            declared = builder.module.declare_intrinsic(
                name, [kind], ir.FunctionType(kind, [kind, kind])
            )
            return builder.call(declared, values)

        return first(first, first), generate

    return cast(Callable[[float, float], float], intrinsic(typed))


# For floats in compiled loops: a running `max` or `min` is not vectorised, and these are.
larger, smaller = _llvm_choice("llvm.maxnum"), _llvm_choice("llvm.minnum")
