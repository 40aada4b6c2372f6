"""Expressions for filtering and ordering, and the lookup lsh_similar."""

from typing import Any, ClassVar

from django.db.models import (
    BooleanField,
    CharField,
    FloatField,
    Func,
    GeneratedField,
    Lookup,
    TextField,
    Value,
)
from django.db.models.expressions import Col, Ref

from minhash_lsh import _sql
from minhash_lsh.django.fields import LshField
from minhash_lsh.django.functions import Conversion, Shingles, bind, call_template


def _field_of(expression: Any) -> object:
    """None for an expression of unknown type, such as an F in a GeneratedField."""
    field = getattr(expression, "_output_field_or_none", None)
    return field.output_field if isinstance(field, GeneratedField) else field


def _like(model: Any, value: object, function: str = "") -> Func:
    """Makes a Python value comparable with the expression model, by the steps that made that."""
    field = _field_of(model)
    if isinstance(field, LshField) and (value is None or isinstance(value, field.value_class)):
        return Func(
            Value(value, output_field=field),
            template=f"(%(expressions)s)::{field.value_class.sql_type}",
            output_field=field,
        )
    if isinstance(model, Ref):
        return _like(model.get_source_expressions()[0], value, function)
    if isinstance(model, Col) and isinstance(model.target, GeneratedField):
        if isinstance(model.target.expression, Conversion):
            return _like(model.target.expression, value, function)
    elif isinstance(model, Conversion):
        first, *others = model.get_source_expressions()
        call = model.copy()
        call.set_source_expressions([_like(first, value, model.function), *others])
        return call
    if isinstance(field, LshField):
        return _like(model, field.value_class.coerce(value))
    return bind(value, function)


def _as_set(side: Any) -> Any:
    is_text = isinstance(_field_of(side), CharField | TextField)
    return Shingles(side) if is_text and not isinstance(side, Value) else side


class _Comparison(Func):
    """Compares a field or expression with a Python value or another expression."""

    # The operators are not defined on text.
    is_operator: ClassVar[bool] = False

    def __init__(self, expression: Any, other: Any, *rest: Any, **extra: Any) -> None:
        if not hasattr(other, "resolve_expression"):
            other = Value(other)
        super().__init__(expression, other, *rest, **extra)

    def as_sql(self, compiler: Any, connection: Any, *args: Any, **extra: Any) -> Any:
        # Only now is the type of every side known, even that of an OuterRef.
        a, b, *rest = self.get_source_expressions()
        if self.is_operator:
            a, b = _as_set(a), _as_set(b)
        if isinstance(b, Value):
            b = _like(a, b.value)
        elif isinstance(a, Value):
            a = _like(b, a.value)
        call = self.copy()
        call.set_source_expressions([a, b, *rest])
        return Func.as_sql(call, compiler, connection, *args, **extra)


def _number(value: Any) -> Any:
    return value if hasattr(value, "resolve_expression") else Value(float(value))


class LshSimilar(_Comparison):
    """Whether the similarity reaches the threshold. Pass it to filter()."""

    function = "lsh_similar"

    def __init__(
        self,
        expression: Any,
        other: Any,
        threshold: Any,
        measure: _sql.Measure = "default",
        recall: float | None = None,
    ) -> None:
        constants = [measure] if recall is None else [measure, recall]
        super().__init__(
            expression,
            other,
            _number(threshold),
            template=call_template(*constants),
            output_field=BooleanField(),
        )


class LshSimilarity(_Comparison):
    """The similarity."""

    function = "lsh_similarity"

    def __init__(self, expression: Any, other: Any, measure: _sql.Measure = "default") -> None:
        template = call_template(measure)
        super().__init__(expression, other, template=template, output_field=FloatField())


class _Operator(_Comparison):
    template = "(%(expressions)s)"
    is_operator = True


class LshDistance(_Operator):
    """1 minus the similarity."""

    arg_joiner = " <-> "

    def __init__(self, expression: Any, other: Any) -> None:
        super().__init__(expression, other, output_field=FloatField())


class LshCosineDistance(LshDistance):
    """1 minus the cosine."""

    arg_joiner = " <=> "


class _AtSetting(_Operator):
    arg_joiner = " %% "


@CharField.register_lookup
@TextField.register_lookup
@LshField.register_lookup
class LshSimilarLookup(Lookup):
    """Whether the similarity reaches the setting lsh.threshold."""

    lookup_name = "lsh_similar"
    prepare_rhs = False

    def as_sql(self, compiler: Any, connection: Any) -> Any:
        match = _AtSetting(self.lhs, self.rhs, output_field=BooleanField())
        return compiler.compile(match)
