"""Dataclasses to and from strict JSON, guided by their type hints. A file never chooses a type or runs as code."""

import json
import math
import sys
from collections.abc import Mapping
from dataclasses import MISSING, Field, fields, is_dataclass
from enum import Enum
from functools import cache
from types import NoneType, UnionType
from typing import Any, Literal, TypeVar, Union, get_args, get_origin, get_type_hints

import numpy as np

from synth.errors import InputError, within

_WIDTH = 120
_NOT_FINITE = ("inf", "-inf", "nan")  # JSON has no numbers for these
_EXPECTED = {str: "text", int: "a whole number", bool: "true or false", list: "a list", dict: "an object"}


def encode(value: Any) -> Any:
    """Plain lists, dicts, numbers and text. A complex number becomes [real, imaginary]."""
    if type(value) is str or (type(value) is float and math.isfinite(value)):  # most values, so they come first
        return value
    if isinstance(value, Mapping):
        return {encode(key): encode(item) for key, item in value.items()}
    if is_dataclass(value):
        return {field.name: encode(getattr(value, field.name)) for field in _stored_fields(value)}
    if isinstance(value, np.ndarray | np.generic):
        return encode(value.tolist())
    if isinstance(value, tuple | list):
        return [encode(item) for item in value]
    if isinstance(value, complex):
        return encode([value.real, value.imag])
    if isinstance(value, float) and not math.isfinite(value):
        return repr(value)
    return value.value if isinstance(value, Enum) else value


def decode(hint: Any, value: Any, place: str = "") -> Any:
    """The inverse of `encode`, for a value of type `hint`. Errors name the `place`, as in trail[0].circuit."""
    if hint is float or (hint := _expand_alias(hint)) is float:  # most values are, and need no closer look
        return _decode_float(value, place)
    origin, arguments = get_origin(hint), get_args(hint)
    if hint is complex and not isinstance(value, list):
        return _decode_float(value, place)
    if hint is complex:
        return complex(*decode(tuple[float, float], value, place))
    if hint is int and isinstance(value, float) and value.is_integer():
        return int(value)  # JSON has one kind of number, and other programs may write 1 as 1.0
    if origin in (Union, UnionType):
        if type(value) in map(_expand_alias, arguments) and type(value) is not float:
            return value
        return decode(next(option for option in arguments if option is not NoneType), value, place)
    if origin is np.ndarray:
        return np.array(decode(tuple[float, ...], value, place), float)
    if origin is tuple:
        items = _require_type(list, value, place)
        hints = arguments[:1] * len(items) if arguments[-1] is ... else arguments
        if len(items) != len(hints):
            raise InputError(f"{place} must have {len(hints)} items, not {len(items)}")
        return tuple(decode(hints[k], item, f"{place}[{k}]") for k, item in enumerate(items))
    if origin is Mapping:
        return {
            decode(arguments[0], key, f"a key of {place}"): decode(arguments[1], item, f"{place}[{_show(key)}]")
            for key, item in _require_type(dict, value, place).items()
        }
    if origin is Literal or issubclass(hint, Enum):
        choices = arguments or tuple(hint)
        for choice in choices:
            if encode(choice) == value:
                return choice
        raise InputError(f"{place} must be one of {json.dumps(encode(choices))}, not {_show(value)}")
    return _decode_dataclass(hint, value, place) if is_dataclass(hint) else _require_type(hint, value, place)


def format_json(value: Any, indent: str = "") -> str:
    """ASCII text of an encoded value. What fits on one line stays on one line, as does any list of plain values."""
    flat, inner = json.dumps(value, allow_nan=False), indent + "  "
    if len(inner) + len(flat) <= _WIDTH:
        return flat
    if isinstance(value, dict):
        rows = (f"{inner}{json.dumps(key)}: {format_json(item, inner)}" for key, item in value.items())
    elif isinstance(value, list) and any(isinstance(item, dict | list) for item in value):
        rows = (inner + format_json(item, inner) for item in value)
    else:
        return flat
    return "\n".join((flat[0], ",\n".join(rows), indent + flat[-1]))


def parse_json(text: str) -> Any:
    """Strictly: NaN and repeated keys are refused."""
    try:
        return json.loads(text, parse_constant=_refuse_constant, object_pairs_hook=_refuse_repeats)
    except InputError:
        raise
    except json.JSONDecodeError as error:
        raise InputError(f"it is not JSON at line {error.lineno}, column {error.colno} ({error.msg})") from None
    except (RecursionError, ValueError):
        raise InputError("it is nested too deeply, or has a number that is too long") from None


def _expand_alias(hint: Any) -> Any:
    """Return what a name from a `type` statement stands for. NDArray is such a name from numpy 2.5 on."""
    alias = get_origin(hint) or hint
    if not hasattr(alias, "__value__"):  # Python 3.11 has no TypeAliasType to test for
        return hint
    meaning, given = alias.__value__, dict(zip(alias.__type_params__, get_args(hint), strict=False))
    if isinstance(meaning, TypeVar):
        meaning = given[meaning]
    elif given and (parameters := getattr(meaning, "__parameters__", ())):
        meaning = meaning[tuple(given.get(parameter, parameter) for parameter in parameters)]
    return _expand_alias(meaning)


def _decode_dataclass(cls: Any, value: Any, place: str) -> Any:
    """Unknown keys are ignored and those with a default may be absent, so a format can grow without a new version."""
    given, prefix, arguments = _require_type(dict, value, place), place and f"{place}.", {}
    for field in _stored_fields(cls):
        if field.name in given:
            arguments[field.name] = decode(_hints(cls)[field.name], given[field.name], prefix + field.name)
        elif field.default is MISSING and field.default_factory is MISSING:
            raise InputError(f"{prefix}{field.name} is missing")
    with within(place):
        return cls(**arguments)


def _stored_fields(cls: Any) -> list[Field[Any]]:
    return [field for field in fields(cls) if field.metadata.get("stored", True)]


@cache
def _hints(cls: type) -> dict[str, Any]:
    return get_type_hints(cls)


def _decode_float(value: Any, place: str) -> float:
    if value in _NOT_FINITE or (type(value) in (int, float) and abs(value) <= sys.float_info.max):
        return float(value)
    raise InputError(f"{place} must be a number, not {_show(value)}")


def _require_type(cls: type, value: Any, place: str) -> Any:
    if type(value) is not cls:
        raise InputError(f"{place} must be {_EXPECTED[cls]}, not {_show(value)}")
    return value


def _show(value: Any) -> str:
    text = _EXPECTED[type(value)] if isinstance(value, dict | list) else json.dumps(value)
    return text if len(text) <= 40 else text[:37] + "..."


def _refuse_constant(word: str) -> None:
    raise InputError(f"{word} is not a JSON number")


def _refuse_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members = {}
    for key, value in pairs:
        if key in members:
            raise InputError(f"the key {_show(key)} is repeated")
        members[key] = value
    return members
