"""Model fields for the extension's types."""

from typing import TYPE_CHECKING, Any, Generic, TypeVar

from django.core.exceptions import ValidationError
from django.db.models import Field, Model

from minhash_lsh.values import LshSet, LshSignature, LshValue, LshVector

V = TypeVar("V", bound=LshValue)

# Field is generic only in its stubs.
if TYPE_CHECKING:

    class _Field(Field[Any, V]): ...
else:

    class _Field(Field, Generic[V]): ...


class _EmptyValues(tuple[object, ...]):
    def __contains__(self, value: object) -> bool:
        # == on a NumPy array gives no bool.
        return isinstance(value, str | None) and not value


class LshField(_Field[V]):
    """Takes what LshValue.coerce takes. Forms and fixtures hold the text form."""

    value_class: type[V]
    empty_strings_allowed = False
    empty_values = _EmptyValues([None, ""])

    def db_type(self, connection: object) -> str:
        return self.value_class.sql_type

    def from_db_value(self, value: object, expression: object, connection: object) -> V | None:
        return None if value is None else self.value_class.coerce(value)

    def to_python(self, value: object) -> V | None:
        if value in self.empty_values:
            return None
        try:
            return self.value_class.coerce(value)
        except (TypeError, ValueError, OverflowError) as error:
            raise ValidationError(str(error), code="invalid") from error

    def get_prep_value(self, value: object) -> str | None:
        return None if value is None else str(self.value_class.coerce(value))

    def value_to_string(self, obj: Model) -> str:
        return self.get_prep_value(self.value_from_object(obj)) or ""


class LshSetField(LshField[LshSet]):
    description = "Set of tokens"
    value_class = LshSet


class LshVectorField(LshField[LshVector]):
    description = "Dense or sparse vector"
    value_class = LshVector


class LshSignatureField(LshField[LshSignature]):
    description = "Signature of a set or vector"
    value_class = LshSignature
