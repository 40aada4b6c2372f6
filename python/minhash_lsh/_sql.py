"""What the frameworks share about the extension's SQL functions."""

import math
import operator
import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Literal, TypedDict
from uuid import UUID

from minhash_lsh.values import LshValue, without_numpy

Measure = Literal["default", "jaccard", "cosine", "containment", "hamming"]
Unit = Literal["char", "word"]
Method = Literal["fast", "classic", "rotation"]


class PairsOptions(TypedDict, total=False):
    measure: Measure
    recall: float | None
    generator: Literal["auto", "lsh", "allpairs", "ppjoin"]
    verify: Literal["auto", "exact", "lite", "bayes"]


class ClustersOptions(TypedDict, total=False):
    linkage: Literal["center", "connected"]
    measure: Measure
    recall: float | None


class NearestOptions(TypedDict, total=False):
    threshold: float | None
    measure: Measure
    recall: float | None


class LinkOptions(TypedDict, total=False):
    cardinality: Literal["one-to-one", "many-to-one"]
    threshold: float | None


_ARGUMENTS = {
    "lsh_pairs": {"threshold", *PairsOptions.__annotations__},
    "lsh_clusters": {"threshold", *ClustersOptions.__annotations__},
    "lsh_nearest": {"k", *NearestOptions.__annotations__},
    "lsh_link": {*LinkOptions.__annotations__},
}
_NUMBERS: dict[str, Callable[[Any], float]] = {
    "k": operator.index,
    "recall": float,
    "threshold": float,
}

# The defaults of the arguments that follow the value.
_DEFAULTS: dict[str, tuple[object, ...]] = {
    "shingles": (5, "char"),
    "minhash": (256, 8, 0, "fast"),
    "simhash": (256, 1, 0, 0.75),
    "lsh_similarity": ("default", "mle"),
}

_SCALAR_TYPES = {str: "text", int: "bigint", float: "float8", bytes: "bytea", UUID: "uuid"}


def named_arguments(function: str, arguments: Mapping[str, object]) -> dict[str, str | float]:
    """The arguments that are not None. Their names are checked, since those become SQL."""
    if unknown := arguments.keys() - _ARGUMENTS[function]:
        raise TypeError(f"{function} has no argument {min(unknown)!r}")
    return {
        name: _NUMBERS[name](value) if name in _NUMBERS else str(value)
        for name, value in arguments.items()
        if value is not None
    }


def without_defaults(function: str, *arguments: object) -> list[object]:
    """Drops the trailing arguments that have their default, as someone who writes SQL would."""
    kept = list(arguments)
    while kept and isinstance(last := kept[-1], str | int | float):
        if last != _DEFAULTS[function][len(kept) - 1]:
            break
        kept.pop()
    return kept


def constant(value: object) -> str:
    """A number or a keyword as SQL.

    A generic plan cannot match shingles(body, $1) with an index on shingles(body, 3), so such
    arguments are never bound. Nothing that would need escaping is accepted.
    """
    value = without_numpy(value)
    if isinstance(value, str) and (keyword := re.fullmatch("[a-z0-9]+", value)):
        return f"'{keyword[0]}'::text"
    if isinstance(value, int):
        return str(int(value))
    if isinstance(value, float) and math.isfinite(value):
        return str(float(value))
    raise ValueError(f"expected a number or a keyword, not {value!r}")


def _scalar_type(value: object) -> str:
    for python_type, sql_type in _SCALAR_TYPES.items():
        if isinstance(value, python_type):
            return sql_type
    raise TypeError(f"cannot compare a value of type {type(value).__name__}")


def typed(value: object, function: str = "") -> tuple[object, str]:
    """The first argument of a function as every driver can bind it, and its SQL type."""
    if isinstance(value, LshValue):
        return str(value), value.sql_type
    value = bytes(value) if isinstance(value, memoryview | bytearray) else without_numpy(value)
    if isinstance(value, str) and function in ("lsh_bits", "to_lsh_set"):
        return value, "varbit"
    if value is None:
        return None, {"lsh_bits": "bigint", "to_lsh_set": "text[]"}.get(function, "text")
    if isinstance(value, str | bytes | Mapping) or not isinstance(value, Iterable):
        return value, _scalar_type(value)

    items = [without_numpy(item) for item in value]
    types = {_scalar_type(item) for item in items if item is not None}
    if "float8" in types or function in ("to_lsh_vector", "simhash"):
        return [None if item is None else float(item) for item in items], "float8[]"
    if len(types) > 1:
        raise TypeError(f"a list cannot mix {' and '.join(sorted(types))}")
    return items, f"{types.pop() if types else 'text'}[]"
