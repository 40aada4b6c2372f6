"""Python values for the extension's types, in the forms that docs/formats/ defines."""

import math
import struct
from abc import ABC, abstractmethod
from array import array
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, ClassVar, Self
from uuid import UUID

from xxhash import xxh3_64_intdigest

if TYPE_CHECKING:
    import numpy
    from numpy.typing import NDArray

Element = str | int | bytes | UUID

_VERSION = 1
_SET_HEADER = struct.Struct(">BI")
_VECTOR_HEADER = struct.Struct(">B?hI")


def without_numpy(value: Any) -> Any:
    """A NumPy array as a list, a NumPy scalar as Python's, and anything else unchanged."""
    return value.tolist() if hasattr(value, "tolist") else value


def _items(values: Iterable[Any]) -> list[Any]:
    if isinstance(values, str | bytes):
        raise TypeError(f"expected a list, not {type(values).__name__}")
    if getattr(values, "ndim", 1) != 1:
        raise ValueError("expected an array of one dimension; pass one row of it, such as array[0]")
    return list(without_numpy(values))


def _token(element: Element) -> int:
    """The token that to_lsh_set gives an element."""
    element = without_numpy(element)
    if isinstance(element, str):
        return xxh3_64_intdigest(element.encode().ljust(16, b"\0"), 0)
    if isinstance(element, int) and not isinstance(element, bool):
        if not -(2**63) <= element < 2**63:
            raise OverflowError(f"{element} does not fit in a bigint; pass it as a string")
        return xxh3_64_intdigest(element.to_bytes(8, "little", signed=True), 1)
    if isinstance(element, UUID):
        return xxh3_64_intdigest(element.bytes, 2)
    if isinstance(element, bytes):
        return xxh3_64_intdigest(element, 3)
    raise TypeError(f"expected a str, int, bytes or UUID, not {type(element).__name__}")


def _text_items(text: str, brackets: str, sql_type: str) -> list[str]:
    """The comma-separated items of a text form."""
    if not (text.startswith(f"v{_VERSION}:{brackets[0]}") and text.endswith(brackets[1])):
        raise ValueError(
            f"{text[:40]!r} is not the text form of an {sql_type}; "
            "to use a text, pass it through a tokenizer such as shingles"
        )
    return text[4:-1].split(",") if text[4:-1].strip() else []


def _check_version(data: bytes) -> None:
    if data[0] != _VERSION:
        raise ValueError(f"format version {data[0]} needs a newer minhash_lsh package")


class LshValue(ABC):
    """An immutable value of one of the extension's types. str() gives its text form."""

    sql_type: ClassVar[str]

    @abstractmethod
    def __init__(self, value: Any, /) -> None: ...

    @classmethod
    @abstractmethod
    def from_text(cls, text: str) -> Self: ...

    @abstractmethod
    def __str__(self) -> str: ...

    @classmethod
    def coerce(cls, value: object) -> Self:
        """Takes a value of this class, its text form, or what the constructor takes."""
        if isinstance(value, cls):
            return value
        return cls.from_text(value) if isinstance(value, str) else cls(value)

    def __repr__(self) -> str:
        return f"{type(self).__name__}.from_text({str(self)!r})"

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and str(other) == str(self)

    def __hash__(self) -> int:
        return hash(str(self))


class LshSet(LshValue):
    """The set that to_lsh_set makes of the elements. It keeps only their hashes."""

    sql_type = "lsh_set"

    def __init__(self, elements: Iterable[Element | None], /) -> None:
        self._tokens = sorted({_token(item) for item in _items(elements) if item is not None})

    @classmethod
    def _of_tokens(cls, tokens: Iterable[int]) -> Self:
        result = cls(())
        result._tokens = sorted(set(tokens))
        return result

    @classmethod
    def from_text(cls, text: str) -> Self:
        return cls._of_tokens(int(item, 16) for item in _text_items(text, "{}", cls.sql_type))

    @classmethod
    def from_binary(cls, data: bytes) -> Self:
        _check_version(data)
        _, count = _SET_HEADER.unpack_from(data)
        return cls._of_tokens(struct.unpack_from(f">{count}Q", data, _SET_HEADER.size))

    def to_binary(self) -> bytes:
        return _SET_HEADER.pack(_VERSION, len(self)) + struct.pack(f">{len(self)}Q", *self._tokens)

    def __str__(self) -> str:
        return "v1:{" + ",".join(f"{token:016x}" for token in self._tokens) + "}"

    def __len__(self) -> int:
        return len(self._tokens)

    def __contains__(self, element: Element) -> bool:
        return _token(element) in self._tokens


class LshVector(LshValue):
    """A dense vector of a list or NumPy array, or a sparse one of a mapping of keys to weights."""

    sql_type = "lsh_vector"

    def __init__(self, values: Iterable[float | None] | Mapping[Any, float], /) -> None:
        if isinstance(values, Mapping):
            entries = ((key, weight) for key, weight in values.items() if key is not None)
            self._fill_sparse((_token(key), weight) for key, weight in entries)
        else:
            self._fill(_items(values))

    def _fill(self, values: Iterable[float | None]) -> None:
        """Rounds as the server does, so that a value equals itself when it is read back."""
        numbers = array("d", [0 if value is None else value for value in values])
        if not all(map(math.isfinite, numbers)):
            raise ValueError("a vector cannot hold NaN or infinity")
        largest = max(map(abs, numbers), default=0)
        plain = largest == 0 or 2.0**-64 <= array("f", [largest])[0] < 2.0**128
        self._exponent = 0 if plain else math.frexp(largest)[1] - 1
        self._weights = array("f", [math.ldexp(x, -self._exponent) for x in numbers])
        self._keys: list[int] | None = None

    def _fill_sparse(self, entries: Iterable[tuple[int, float]]) -> None:
        weights = dict(entries)
        keys = sorted(weights)
        self._fill(weights[key] for key in keys)
        self._keys = [key for key, weight in zip(keys, self._weights, strict=True) if weight]
        self._weights = array("f", filter(None, self._weights))

    def _values(self) -> list[float]:
        # Adding zero turns -0 into 0.
        return [math.ldexp(weight, self._exponent) + 0.0 for weight in self._weights]

    @classmethod
    def from_text(cls, text: str) -> Self:
        if not text.endswith("}"):
            return cls(map(float, _text_items(text, "[]", cls.sql_type)))
        entries = (item.split(":") for item in _text_items(text, "{}", cls.sql_type))
        result = cls(())
        result._fill_sparse((int(key, 16), float(weight)) for key, weight in entries)
        return result

    @classmethod
    def from_binary(cls, data: bytes) -> Self:
        _check_version(data)
        _, sparse, exponent, _ = _VECTOR_HEADER.unpack_from(data)
        entries = struct.iter_unpack(">Qf" if sparse else ">f", data[_VECTOR_HEADER.size :])
        if not sparse:
            return cls(math.ldexp(weight, exponent) for (weight,) in entries)
        result = cls(())
        result._fill_sparse((key, math.ldexp(weight, exponent)) for key, weight in entries)
        return result

    def to_binary(self) -> bytes:
        count = len(self._weights)
        header = _VECTOR_HEADER.pack(_VERSION, self._keys is not None, self._exponent, count)
        if self._keys is None:
            return header + struct.pack(f">{count}f", *self._weights)
        return header + b"".join(map(struct.Struct(">Qf").pack, self._keys, self._weights))

    def to_list(self) -> list[float]:
        """The numbers of a dense vector, in single precision."""
        if self._keys is not None:
            raise ValueError("a sparse vector has no positions")
        return self._values()

    def to_numpy(self) -> "NDArray[numpy.float64]":
        import numpy

        return numpy.array(self.to_list())

    def __str__(self) -> str:
        # Nine digits identify a number in single precision.
        values = [f"{value:.9g}" for value in self._values()]
        if self._keys is None:
            return "v1:[" + ",".join(values) + "]"
        return "v1:{" + ",".join(map("{:016x}:{}".format, self._keys, values)) + "}"


class LshSignature(LshValue):
    """A signature that the server made, held in its text form."""

    sql_type = "lsh_signature"

    def __init__(self, text: str, /) -> None:
        if not (isinstance(text, str) and text.startswith("v1:")):
            raise ValueError("a signature is made on the server, by minhash, simhash or lsh_bits")
        self._text = text

    @classmethod
    def from_text(cls, text: str) -> Self:
        return cls(text)

    def __str__(self) -> str:
        return self._text
