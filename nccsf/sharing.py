"""Computing once what several fits have in common.

A result is found again by the content of its arguments, and by nothing else. A fit therefore gets
the very bits that it would have computed itself, whatever was fitted before it.
"""

import hashlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import fields, is_dataclass
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import numpy as np

Arguments = ParamSpec("Arguments")
Shared = TypeVar("Shared")
_results: ContextVar[dict[bytes, Any] | None] = ContextVar("results", default=None)


@contextmanager
def sharing() -> Iterator[None]:
    """Keep the results of `shared` functions until the block ends.

    An inner block finds those of the outer one, and adds none to them.
    """
    token = _results.set(dict(_results.get() or {}))
    try:
        yield
    finally:
        _results.reset(token)


def shared(function: Callable[Arguments, Shared]) -> Callable[Arguments, Shared]:
    """For a function of its arguments alone, which warns of nothing and whose result nobody alters.

    Arguments that cannot be compared, such as a user's own model, are computed for every time.
    """

    @wraps(function)
    def once(*arguments: Arguments.args, **options: Arguments.kwargs) -> Shared:
        results = _results.get()
        key = None if results is None else _key(function, (arguments, tuple(options.items())))
        if results is None or key is None:
            return function(*arguments, **options)
        if key not in results:
            results[key] = function(*arguments, **options)
        return results[key]

    return once


def _key(function: Callable[..., Any], arguments: object) -> bytes | None:
    digest = hashlib.sha256(f"{id(function)},".encode())
    for part in _parts(arguments):
        if part is None:
            return None
        digest.update(part)
    return digest.digest()


def _parts(value: Any) -> Iterator[Any]:
    """Buffers that spell out `value`, with None for anything whose content is unknown."""
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        # The layout counts too, since sums run in the order of memory.
        yield repr((value.dtype.str, value.shape, value.strides)).encode()
        yield value.ravel("K")
    elif value is None or isinstance(value, bool | int | float | str | np.number):
        yield f"{value!r},".encode()
    elif isinstance(value, tuple | list):
        yield f"[{len(value)}]".encode()
        for item in value:
            yield from _parts(item)
    elif is_dataclass(value) and type(value).__module__.startswith(f"{__package__}."):
        yield type(value).__qualname__.encode()
        yield from _parts([getattr(value, field.name) for field in fields(value)])
    else:
        # The result of another shared function stands for the arguments that it came from.
        kept = (_results.get() or {}).items()
        yield next((key for key, result in kept if result is value), None)
