"""How kernels are compiled and cached."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm
import numba
from numba.core.codegen import get_host_cpu_features


@cache
def fingerprint() -> str:
    """A digest of every source file in this folder, of the compiler and of the processor."""
    digest = hashlib.sha256(f"{numba.__version__} {llvm.get_host_cpu_name()}".encode())
    digest.update(get_host_cpu_features().encode())
    for path in sorted(Path(__file__).parent.glob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:12]


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls. It releases the interpreter lock and is cached."""
    # Numba names a cache file after the function and checks only that function's own source file.
    # With the fingerprint in the name, an edited part is noticed, and unlike nodes of a cluster
    # never write to the same file.
    function.__qualname__ += f"_{fingerprint()}"
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:
        # Neither the package's folder nor the user's cache folder can be written to.
        return numba.njit(**options)(function)


def part(function: Callable[..., Any]) -> Any:
    """Compile a function that kernels call. It may not allocate, so it counts no references."""
    options: dict[str, Any] = {"_nrt": False, "no_cfunc_wrapper": True, "no_cpython_wrapper": True}
    return numba.njit(error_model="numpy", **options)(function)
