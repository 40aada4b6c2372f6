"""Column types. Migrations name this module, so it never moves."""

from collections.abc import Callable
from typing import Any, Literal, TypeVar

from sqlalchemy import ColumnElement, Dialect
from sqlalchemy.dialects.postgresql.base import ischema_names
from sqlalchemy.types import UserDefinedType

from minhash_lsh.values import LshSet, LshSignature, LshValue, LshVector

V = TypeVar("V", bound=LshValue)


class LshType(UserDefinedType[V]):
    """Takes what LshValue.coerce takes."""

    value_class: type[V]
    render_bind_cast = True

    class Comparator(UserDefinedType.Comparator[Any]):
        def _operator(self, operator: str, other: object) -> ColumnElement[Any]:
            # That module needs this one first.
            from minhash_lsh.sqlalchemy.functions import binary

            return binary(operator, self.expr, other)

        def __mod__(self, other: object) -> ColumnElement[bool]:
            """Whether the similarity reaches the setting lsh.threshold."""
            return self._operator("%", other)

        def distance(self, other: object) -> ColumnElement[float]:
            return self._operator("<->", other)

        def cosine_distance(self, other: object) -> ColumnElement[float]:
            return self._operator("<=>", other)

    comparator_factory = Comparator

    def get_col_spec(self, **kw: Any) -> str:
        return self.value_class.sql_type

    @property
    def python_type(self) -> type[V]:
        return self.value_class

    def bind_processor(self, dialect: Dialect) -> Callable[[object], str | None]:
        return lambda value: None if value is None else str(self.value_class.coerce(value))

    def literal_processor(self, dialect: Dialect) -> Callable[[object], str]:
        def quote(value: object) -> str:
            text = str(self.value_class.coerce(value))
            # A signature's text is the caller's, and no valid one needs escaping.
            if set(text) & set("'\\%"):
                raise ValueError(f"{text[:40]!r} is not an {self.value_class.sql_type}")
            return f"'{text}'"

        return quote

    def result_processor(self, dialect: Dialect, coltype: object) -> Callable[[object], V | None]:
        return lambda value: None if value is None else self.value_class.coerce(value)

    def compare_values(self, x: object, y: object) -> bool:
        """The ORM asks this to find changes, and == on a NumPy array gives no bool."""
        if x is None or y is None:
            return x is y
        return self.value_class.coerce(x) == self.value_class.coerce(y)


class LSH_SET(LshType[LshSet]):
    cache_ok = True
    value_class = LshSet


class LSH_VECTOR(LshType[LshVector]):
    cache_ok = True
    value_class = LshVector


class LSH_SIGNATURE(LshType[LshSignature]):
    cache_ok = True
    value_class = LshSignature


class LSH_KERNEL(UserDefinedType[str]):
    """A kernel model, in its text form."""

    cache_ok = True

    def get_col_spec(self, **kw: Any) -> str:
        return "lsh_kernel"


ischema_names.update(
    lsh_kernel=LSH_KERNEL, lsh_set=LSH_SET, lsh_vector=LSH_VECTOR, lsh_signature=LSH_SIGNATURE
)


def render_item(kind: str, item: object, autogen_context: Any) -> Literal[False]:
    """For Alembic's context.configure: imports these types in each migration that names one."""
    if kind == "type" and isinstance(getattr(item, "item_type", item), LshType | LSH_KERNEL):
        autogen_context.imports.add("import minhash_lsh.sqlalchemy")
    return False
