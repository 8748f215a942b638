"""The one way to compile a kernel: cached on disk where there is room, and free of the GIL."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar, cast, overload

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Unlike numba's own fastmath=True, these do not assume that every number is finite.
_REORDERING = {"arcp", "contract", "nsz", "reassoc"}


@overload
def kernel(function: Function, /) -> Function: ...
@overload
def kernel(*, fastmath: bool = False, inline: bool = False) -> Callable[[Function], Function]: ...
def kernel(function: Any = None, /, *, fastmath: bool = False, inline: bool = False) -> Any:
    """Use as `@kernel` or `@kernel(fastmath=True)`. Division by zero gives infinity or NaN, as in numpy.

    `fastmath` lets sums be reordered and fused, which most loops need to run in vector lanes. It also
    makes `isfinite(x)` always true, as numba computes that from x - x: write `abs(x) < inf` there.
    `inline` is for the small helpers of such loops.

    numba notices edits to a kernel's own file only. After editing a helper that kernels in other files call,
    delete the `.nbi` files in their `__pycache__`.
    """
    options = {
        "nogil": True,
        "error_model": "numpy",
        "fastmath": _REORDERING if fastmath else False,
        "forceinline": inline,
        "no_cfunc_wrapper": True,
    }

    def compile_lazily(plain: Function) -> Function:
        try:
            return cast(Function, numba.njit(cache=True, **options)(plain))
        except RuntimeError:
            # Neither the install nor the user's cache folder can be written: compile in each process.
            return cast(Function, numba.njit(**options)(plain))

    return compile_lazily if function is None else compile_lazily(function)


def share_out(work: Callable[[slice], object], count: int, *, least: int = 1) -> None:
    """Call `work` on slices that cover range(count), from a thread a core. A slice has `least` items or more.

    This stands in for numba's parallel=True, whose default thread pool aborts when two threads call into it.
    """
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    parts = min(4 * cores, count // max(least, 1))
    if cores == 1 or parts < 2:
        work(slice(0, count))
        return
    with ThreadPoolExecutor(cores, thread_name_prefix="kernel") as pool:
        list(pool.map(work, [slice(count * n // parts, count * (n + 1) // parts) for n in range(parts)]))
