"""Remembering what was worked out from a sweep or a goal, for as long as that lives."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast
from weakref import WeakKeyDictionary

Function = TypeVar("Function", bound=Callable[..., Any])


def memoise(function: Function) -> Function:
    """Cache a function of positional arguments, and forget an answer when the first of them is freed.

    Neither the answer nor another argument may hold the first, or it never would be.
    """
    answers: WeakKeyDictionary[Any, dict[tuple[Any, ...], Any]] = WeakKeyDictionary()

    @wraps(function)
    def cached(owner: Any, *others: Any) -> Any:
        known = answers.setdefault(owner, {})
        if others not in known:
            known[others] = function(owner, *others)
        return known[others]

    return cast(Function, cached)
