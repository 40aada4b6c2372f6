"""The extension's scalar functions, under their SQL names. A string argument is a value."""

from typing import Any, TypeVar

from sqlalchemy import (
    ARRAY,
    REAL,
    BindParameter,
    Boolean,
    ClauseElement,
    ColumnElement,
    Double,
    Float,
    Label,
    String,
    Text,
    TypeDecorator,
    cast,
    func,
    literal,
    text,
    type_coerce,
)
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql import operators
from sqlalchemy.sql.compiler import SQLCompiler
from sqlalchemy.sql.functions import GenericFunction
from sqlalchemy.types import NullType, TypeEngine, UserDefinedType

from minhash_lsh import _sql
from minhash_lsh.sqlalchemy.types import LSH_SET, LSH_SIGNATURE, LSH_VECTOR, LshType
from minhash_lsh.values import LshSet, LshSignature, LshVector

T = TypeVar("T")


class _Named(UserDefinedType[Any]):
    """A type of which only the name matters."""

    cache_ok = True

    def __init__(self, name: str) -> None:
        self.name = name

    def get_col_spec(self, **kw: Any) -> str:
        return self.name


def _element(value: Any) -> Any:
    """The SQL expression of a mapped attribute, and anything else unchanged."""
    while not isinstance(value, ClauseElement) and hasattr(value, "__clause_element__"):
        value = value.__clause_element__()
    return value


def _type_of(expression: Any) -> TypeEngine[Any]:
    sql_type: TypeEngine[Any] = getattr(expression, "type", NullType())
    while isinstance(sql_type, TypeDecorator):
        sql_type = sql_type.impl_instance
    return sql_type


def _argument(value: Any, function: str = "") -> Any:
    """Binds a Python value with a cast, by which the server picks among overloads."""
    if isinstance(_element(value), ClauseElement):
        return value
    value, name = _sql.typed(value, function)
    if name == "varbit":
        # Not every driver takes a str for a bit string.
        return cast(cast(value, Text), _Named(name))
    return cast(literal(value, _Named(name)), _Named(name))


def _constant(value: Any) -> Any:
    """Writes an argument into the SQL, for the reason that _sql.constant gives."""
    if isinstance(value, BindParameter):
        return value.render_literal_execute()
    return value if isinstance(_element(value), ClauseElement) else text(_sql.constant(value))


class _Conversion(GenericFunction[T]):
    """A function that a searched value must go through too, if the searched column does."""

    _register = False
    inherit_cache = True

    def __init__(self, value: Any, /, *others: Any, **kwargs: Any) -> None:
        super().__init__(_argument(value, self.name), *others, **kwargs)

    def _constants(self, *arguments: object) -> list[Any]:
        return list(map(_constant, _sql.without_defaults(self.name, *arguments)))


class shingles(_Conversion[LshSet]):
    """The runs of size characters or words in a text."""

    type = LSH_SET()
    inherit_cache = True

    def __init__(self, value: Any, /, size: Any = 5, unit: Any = "char", **kwargs: Any) -> None:
        super().__init__(value, *self._constants(size, unit), **kwargs)


class trigrams(_Conversion[LshSet]):
    """The trigrams of a text, as pg_trgm makes them."""

    type = LSH_SET()
    inherit_cache = True


class lsh_unaccent(_Conversion[str]):
    """A text without its accents."""

    type = Text()
    inherit_cache = True


class to_lsh_set(_Conversion[LshSet]):
    """The set of an array's elements, or of the positions of a bit string's ones."""

    type = LSH_SET()
    inherit_cache = True


class lsh_weigh(_Conversion[LshVector]):
    """A set or sparse vector, weighed by the result of lsh_idf."""

    type = LSH_VECTOR()
    inherit_cache = True

    def __init__(self, value: Any, /, idf: Any, **kwargs: Any) -> None:
        super().__init__(value, _argument(idf), **kwargs)


class minhash(_Conversion[LshSignature]):
    """A signature for Jaccard similarity."""

    type = LSH_SIGNATURE()
    inherit_cache = True

    def __init__(
        self,
        value: Any,
        /,
        hashes: Any = 256,
        bits: Any = 8,
        seed: Any = 0,
        method: Any = "fast",
        **kwargs: Any,
    ) -> None:
        super().__init__(value, *self._constants(hashes, bits, seed, method), **kwargs)


class simhash(_Conversion[LshSignature]):
    """A signature for cosine similarity."""

    type = LSH_SIGNATURE()
    inherit_cache = True

    def __init__(
        self,
        value: Any,
        /,
        hashes: Any = 256,
        bits: Any = 1,
        seed: Any = 0,
        width: Any = 0.75,
        **kwargs: Any,
    ) -> None:
        super().__init__(value, *self._constants(hashes, bits, seed, width), **kwargs)


class lsh_bits(_Conversion[LshSignature]):
    """A signature that is the bits of an integer, of bytes or of a bit string."""

    type = LSH_SIGNATURE()
    inherit_cache = True


class to_lsh_vector(GenericFunction[LshVector]):
    """A dense vector of an array, or a sparse one of arrays of keys and weights."""

    type = LSH_VECTOR()
    inherit_cache = True

    def __init__(self, values: Any, weights: Any = None, /, **kwargs: Any) -> None:
        keys = [] if weights is None else [_argument(values)]
        numbers = _argument(values if weights is None else weights, self.name)
        super().__init__(*keys, numbers, **kwargs)


class lsh_lexemes(GenericFunction[LshSet]):
    """The set of the lexemes of a tsvector."""

    type = LSH_SET()
    inherit_cache = True


@compiles(simhash)
@compiles(to_lsh_vector)
def _spell_array_cast(call: GenericFunction[Any], compiler: SQLCompiler, **kw: Any) -> str:
    """Writes the cast that the server adds, or Alembic would find an index on it changed."""
    clauses = list(call.clauses)
    arguments = [compiler.process(clause, **kw) for clause in clauses]
    position = 0 if isinstance(call, simhash) else -1
    if isinstance(array := _type_of(clauses[position]), ARRAY):
        item = array.item_type
        if not isinstance(item, Float) or isinstance(item, REAL) or (item.precision or 53) <= 24:
            grouped = clauses[position].self_group(against=operators.getitem)
            arguments[position] = f"{compiler.process(grouped, **kw)}::double precision[]"
    return f"{call.name}({', '.join(arguments)})"


def _origin(expression: Any) -> Any:
    """The expression behind a label, a column of a subquery or a generated column."""
    while True:
        bases = getattr(expression, "base_columns", ())
        base = next(iter(bases)) if len(bases) == 1 else expression
        if computed := getattr(base, "computed", None):
            return computed.sqltext
        if not isinstance(base, Label):
            return base
        expression = base.element


def _like(model: Any, value: Any, function: str = "") -> Any:
    """Makes a value comparable with the expression model, by the steps that made that."""
    sql_type = _type_of(model)
    if isinstance(sql_type, LshType) and (value is None or isinstance(value, sql_type.value_class)):
        return cast(literal(value, sql_type), sql_type)
    if isinstance(call := _origin(model), _Conversion):
        first, *others = call.clauses
        return getattr(func, call.name)(_like(first, value, call.name), *others)
    if not isinstance(sql_type, LshType):
        return _argument(value, function)
    if isinstance(value, BindParameter):
        return type_coerce(value, sql_type)
    return _like(model, sql_type.value_class.coerce(value))


def _is_value(side: Any) -> bool:
    if isinstance(side, BindParameter):
        return not isinstance(_type_of(side), LshType)
    return not isinstance(side, ClauseElement)


def _sides(a: Any, b: Any) -> tuple[Any, Any]:
    a, b = _element(a), _element(b)
    if _is_value(b):
        return _argument(a), _like(_argument(a), b)
    return (_like(b, a) if _is_value(a) else a), b


def _number(value: Any) -> Any:
    return value if isinstance(_element(value), ClauseElement) else literal(float(value), Double)


class lsh_similar(GenericFunction[bool]):
    """Whether the similarity reaches the threshold."""

    type = Boolean()
    inherit_cache = True

    def __init__(
        self,
        a: Any,
        b: Any,
        threshold: Any,
        measure: Any = "default",
        recall: Any = None,
        **kwargs: Any,
    ) -> None:
        last = [] if recall is None else [_number(recall)]
        super().__init__(*_sides(a, b), _number(threshold), _constant(measure), *last, **kwargs)


class lsh_similarity(GenericFunction[float]):
    """The similarity."""

    type = Double()
    inherit_cache = True

    def __init__(
        self, a: Any, b: Any, measure: Any = "default", estimator: Any = "mle", **kwargs: Any
    ) -> None:
        constants = map(_constant, _sql.without_defaults(self.name, measure, estimator))
        super().__init__(*_sides(a, b), *constants, **kwargs)


def binary(operator: str, *given: Any) -> ColumnElement[Any]:
    """An operator on two sides. None is defined on text, which is therefore shingled."""
    a, b = _sides(
        *(
            shingles(side) if not _is_value(side) and isinstance(_type_of(side), String) else side
            for side in map(_element, given)
        )
    )
    apply = a.bool_op(operator) if operator == "%" else a.op(operator, return_type=Double)
    result: ColumnElement[Any] = apply(b)
    return result


def lsh_distance(a: Any, b: Any) -> ColumnElement[float]:
    """1 minus the similarity."""
    return binary("<->", a, b)


def lsh_cosine_distance(a: Any, b: Any) -> ColumnElement[float]:
    """1 minus the cosine."""
    return binary("<=>", a, b)
