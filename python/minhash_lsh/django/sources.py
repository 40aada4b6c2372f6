"""The functions that take source queries, on querysets of values_list(id, value[, group])."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Unpack

from django.db import connections
from django.db.models import Expression, IntegerField, QuerySet

from minhash_lsh import _sql


class Pair(NamedTuple):
    a: Any
    b: Any
    similarity: float


class Member(NamedTuple):
    id: Any
    cluster: Any
    similarity: float | None


class Neighbor(NamedTuple):
    a: Any
    b: Any
    similarity: float
    rank: int


class _Source:
    """A queryset as SQL text. The driver quotes its values, as it does in any Django query."""

    def __init__(self, queryset: "QuerySet[Any, Any]", connection: Any) -> None:
        if not isinstance(queryset, QuerySet) or getattr(queryset, "_fields", None) is None:
            raise TypeError("A source must be a queryset such as values_list('pk', 'body').")
        self.compiler = queryset.query.clone().get_compiler(
            connection=connection, elide_empty=False
        )
        self.text: str = connection.ops.compose_sql(*self.compiler.as_sql())
        if self.compiler.has_extra_select:
            # The server would take that column for the group.
            raise ValueError("A distinct() source cannot be ordered by a field that it leaves out.")
        self.id = self.compiler.select[0][0]

    def id_type(self) -> str | None:
        """The SQL type of the ids, or None for an integer."""
        field = self.id.output_field
        while field.is_relation:
            field = field.target_field
        if isinstance(field, IntegerField):
            return None
        return str(field.cast_db_type(self.compiler.connection))


def _call(
    function: str, source: _Source, against: _Source | None, options: Mapping[str, object]
) -> tuple[str, list[Any]]:
    named: dict[str, object] = {"source": source.text, **_sql.named_arguments(function, options)}
    if against is not None:
        named["against"] = against.text
    arguments = [f"{name} => %s" for name in named]
    if id_type := source.id_type():
        arguments.insert(0, f"NULL::{id_type}")
        function += "_as"
    return f"{function}({', '.join(arguments)})", list(named.values())


def _rows(
    function: str,
    queryset: "QuerySet[Any, Any]",
    other: "QuerySet[Any, Any] | None",
    options: Mapping[str, object],
) -> Any:
    """Runs the function. Its first two columns are ids, which their fields convert."""
    if other is not None and other.db != queryset.db:
        raise ValueError("Both sources must use the same database.")
    connection = connections[queryset.db]
    source = _Source(queryset, connection)
    against = None if other is None else _Source(other, connection)
    call, parameters = _call(function, source, against, options)
    with connection.cursor() as cursor:
        cursor.execute(f"SELECT * FROM {call}", parameters)
        rows = cursor.fetchall()
    converters = source.compiler.get_converters([source.id, (against or source).id])
    return source.compiler.apply_converters(rows, converters) if converters else rows


def source_text(source: "QuerySet[Any, Any]") -> str:
    """The source's SQL, to bind as a parameter of any function that takes a source query."""
    return _Source(source, connections[source.db]).text


def pairs(
    source: "QuerySet[Any, Any]",
    threshold: float,
    *,
    against: "QuerySet[Any, Any] | None" = None,
    **options: Unpack[_sql.PairsOptions],
) -> list[Pair]:
    """Every pair of similar rows, in the source or across both."""
    rows = _rows("lsh_pairs", source, against, {"threshold": threshold, **options})
    return list(map(Pair._make, rows))


def clusters(
    source: "QuerySet[Any, Any]", threshold: float, **options: Unpack[_sql.ClustersOptions]
) -> list[Member]:
    """Every row, with the id of the row that represents its cluster."""
    rows = _rows("lsh_clusters", source, None, {"threshold": threshold, **options})
    return list(map(Member._make, rows))


def nearest(
    source: "QuerySet[Any, Any]",
    k: int,
    *,
    against: "QuerySet[Any, Any] | None" = None,
    **options: Unpack[_sql.NearestOptions],
) -> list[Neighbor]:
    """The k most similar rows of every row."""
    return list(map(Neighbor._make, _rows("lsh_nearest", source, against, {"k": k, **options})))


def link(
    source: "QuerySet[Any, Any]", against: "QuerySet[Any, Any]", **options: Unpack[_sql.LinkOptions]
) -> list[Pair]:
    """The rows of two sources that describe the same thing."""
    return list(map(Pair._make, _rows("lsh_link", source, against, options)))


class _Duplicates(Expression):
    def __init__(self, queryset: "QuerySet[Any, Any]", options: Mapping[str, object]) -> None:
        super().__init__()
        self.queryset = queryset
        self.options = options

    @property
    def identity(self) -> tuple[Any, ...]:
        # The default would hash the queryset's rows.
        return id(self.queryset), id(self.options)

    def as_sql(self, compiler: Any, connection: Any) -> Any:
        source = _Source(self.queryset, connection)
        call, parameters = _call("lsh_clusters", source, None, self.options)
        return f"(SELECT id FROM {call} WHERE id <> cluster)", tuple(parameters)


def duplicates(
    source: "QuerySet[Any, Any]", threshold: float, **options: Unpack[_sql.ClustersOptions]
) -> Expression:
    """A subquery for pk__in: the ids of the rows that do not represent their cluster."""
    return _Duplicates(source, {"threshold": threshold, **options})
