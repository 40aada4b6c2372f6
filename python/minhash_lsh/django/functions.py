"""Expressions that make sets, vectors and signatures. A string argument names a field."""

from typing import Any, ClassVar

from django.db.models import Field, Func, TextField, Value

from minhash_lsh import _sql
from minhash_lsh.django.fields import LshSetField, LshSignatureField, LshVectorField


def bind(value: object, function: str = "") -> Func:
    """A Python value as a parameter with a cast, by which the server picks among overloads."""
    value, sql_type = _sql.typed(value, function)
    return Func(
        Value(value, output_field=Field()),
        template=f"(%(expressions)s)::{sql_type}",
        output_field=Field(),
    )


def call_template(*constants: object) -> str:
    """The template of a Func whose last arguments are written into the SQL."""
    return f"%(function)s({', '.join(['%(expressions)s', *map(_sql.constant, constants)])})"


def _argument(value: object, function: str) -> object:
    if isinstance(value, Value):
        return bind(value.value, function)
    if isinstance(value, str) or hasattr(value, "resolve_expression"):
        return value
    return bind(value, function)


class Conversion(Func):
    """A function that a searched value must go through too, if the searched column does."""

    function: str
    field_class: ClassVar[type["Field[Any, Any]"]]

    def __init__(self, expression: Any, /, *others: Any, template: str | None = None) -> None:
        super().__init__(
            _argument(expression, self.function),
            *others,
            template=template or self.template,
            output_field=self.field_class(),
        )

    def _template(self, *arguments: object) -> str:
        return call_template(*_sql.without_defaults(self.function, *arguments))


class Shingles(Conversion):
    """The runs of size characters or words in a text."""

    function = "shingles"
    field_class = LshSetField

    def __init__(self, expression: Any, /, size: int = 5, unit: _sql.Unit = "char") -> None:
        super().__init__(expression, template=self._template(size, unit))


class Trigrams(Conversion):
    """The trigrams of a text, as pg_trgm makes them."""

    function = "trigrams"
    field_class = LshSetField


class LshUnaccent(Conversion):
    """A text without its accents."""

    function = "lsh_unaccent"
    field_class = TextField


class ToLshSet(Conversion):
    """The set of an array's elements, or of the positions of a bit string's ones."""

    function = "to_lsh_set"
    field_class = LshSetField


class LshWeigh(Conversion):
    """A set or sparse vector, weighed by the result of lsh_idf."""

    function = "lsh_weigh"
    field_class = LshVectorField

    def __init__(self, expression: Any, /, idf: Any) -> None:
        super().__init__(expression, _argument(idf, self.function))


class Minhash(Conversion):
    """A signature for Jaccard similarity."""

    function = "minhash"
    field_class = LshSignatureField

    def __init__(
        self,
        expression: Any,
        /,
        hashes: int = 256,
        bits: int = 8,
        seed: int = 0,
        method: _sql.Method = "fast",
    ) -> None:
        super().__init__(expression, template=self._template(hashes, bits, seed, method))


class Simhash(Conversion):
    """A signature for cosine similarity."""

    function = "simhash"
    field_class = LshSignatureField

    def __init__(
        self,
        expression: Any,
        /,
        hashes: int = 256,
        bits: int = 1,
        seed: int = 0,
        width: float = 0.75,
    ) -> None:
        super().__init__(expression, template=self._template(hashes, bits, seed, width))


class LshBits(Conversion):
    """A signature that is the bits of an integer, of bytes or of a bit string."""

    function = "lsh_bits"
    field_class = LshSignatureField


class ToLshVector(Func):
    """A dense vector of an array, or a sparse one of arrays of keys and weights."""

    function = "to_lsh_vector"

    def __init__(self, expression: Any, weights: Any = None, /) -> None:
        keys = [] if weights is None else [_argument(expression, "")]
        numbers = _argument(expression if weights is None else weights, "to_lsh_vector")
        super().__init__(*keys, numbers, output_field=LshVectorField())


class LshLexemes(Func):
    """The set of the lexemes of a SearchVector."""

    function = "lsh_lexemes"

    def __init__(self, expression: Any, /) -> None:
        super().__init__(expression, output_field=LshSetField())
