"""The functions that take source queries, on a select(id, value[, group]).

A select must reach the server as text, but SQLAlchemy cannot write every value as a literal, and
not every driver can. So the values are bound as usual, and the server's format() quotes them.
"""

import copy
import re
from collections.abc import Mapping
from datetime import datetime
from itertools import cycle
from typing import Any, Unpack

from sqlalchemy import (
    BindParameter,
    ColumnElement,
    DateTime,
    Double,
    Float,
    Integer,
    SelectBase,
    TableValuedAlias,
    Text,
    bindparam,
    cast,
    column,
    func,
    literal,
    literal_column,
    null,
)
from sqlalchemy.exc import CompileError
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.orm.util import LoaderCriteriaOption
from sqlalchemy.sql.compiler import SQLCompiler
from sqlalchemy.sql.functions import FunctionElement
from sqlalchemy.types import NullType, TupleType

from minhash_lsh import _sql

# Each row of the values becomes a literal of its own type. A text stays untyped, as it was sent.
_FORMAT = """format({template}, VARIADIC ARRAY(
SELECT CASE type WHEN 'text'::regtype THEN quote_nullable(value)
ELSE '(' || quote_nullable(value) || '::' || format_type(type, -1) || ')' END
FROM (VALUES {values}) AS parameter (position, value, type) ORDER BY position))"""


class _SourceText(FunctionElement[str]):
    type = Text()
    # The SQL depends on the length of each IN list, and on the schema_translate_map.
    inherit_cache = False


def _compile_alone(source: Any, outer: SQLCompiler) -> Any:
    """Compiles the source as a statement of its own, with placeholders of the form %(name)s."""
    dialect = copy.copy(outer.dialect)
    dialect.paramstyle, dialect.positional = "pyformat", False
    dialect.identifier_preparer = dialect.preparer(dialect)
    # Criteria that hide rows from the statement, such as a tenant's, hold in its source too.
    options = getattr(outer.statement, "_with_options", ())
    criteria = [option for option in options if isinstance(option, LoaderCriteriaOption)]
    return (source.options(*criteria) if criteria else source).compile(
        dialect=dialect,
        schema_translate_map=outer.schema_translate_map,
        render_schema_translate=bool(outer.schema_translate_map),
    )


def _expand(compiled: Any, outer: SQLCompiler) -> tuple[str, dict[str, BindParameter[Any]]]:
    """The SQL with its IN lists expanded, and a parameter for each of its placeholders."""
    values = compiled.construct_params(_check=False, escape_names=False)
    unset = {
        name for bind, name in compiled.bind_names.items() if bind.required and values[name] is None
    }
    for name in unset:
        if compiled.binds[name].expanding or compiled.binds[name].literal_execute:
            raise CompileError(f"the source's parameter {name!r} needs its value before execute()")
    # construct_expanded_state fails on an IN list whose name needs escaping.
    state = compiled._process_parameters_for_postcompile(dict(values))
    parameters = {}
    for bind, name in compiled.bind_names.items():
        placeholder, value = compiled.escaped_bind_names.get(name, name), values[name]
        if bind.expanding or bind.literal_execute:
            types = bind.type.types if isinstance(bind.type, TupleType) else [bind.type]
            for item, sql_type in zip(state.parameter_expansion.get(name, ()), cycle(types)):
                parameters[item] = literal(state.parameters[item], sql_type)
        elif name in unset:
            parameters[placeholder] = bind
        else:
            # Keeping the name lets execute() override it, but two sources may give it two values.
            taken = name in outer.binds and outer.binds[name].value is not value
            unique = bind.unique or taken
            parameters[placeholder] = bindparam(
                None if unique else name, value, type_=bind.type, unique=unique
            )
    return state.statement, parameters


def _exact_text(bind: BindParameter[Any]) -> str | None:
    """The text of a value that the server would print inexactly under some settings."""
    if isinstance(bind.type, Float):
        exact = isinstance(bind.value, float)
    else:
        aware = isinstance(bind.value, datetime) and bind.value.tzinfo is not None
        exact = aware and isinstance(bind.type, DateTime) and bind.type.timezone
    # execute() may give a named parameter another value.
    return str(bind.value) if exact and bind.unique else None


@compiles(_SourceText)
def _format_call(element: _SourceText, compiler: SQLCompiler, **kw: Any) -> str:
    (subquery,) = element.clauses
    statement, parameters = _expand(_compile_alone(subquery.element, compiler), compiler)
    positions: dict[str, int] = {}

    def renumber(match: re.Match[str]) -> str:
        return f"%{positions.setdefault(match[1], len(positions) + 1)}$s" if match[1] else "%%"

    template = re.sub(r"%%|%\(([^)]+)\)s", renumber, statement)
    template = compiler.process(cast(template, Text), **kw)
    rows = []
    for name, position in positions.items():
        # The source's text already has whatever SQL the type wraps around a value.
        value = compiler.process(parameters[name], **(kw | {"skip_bind_expression": True}))
        exact = _exact_text(parameters[name])
        text = value if exact is None else compiler.process(literal(exact), **kw)
        rows.append(f"({position}, CAST({text} AS text), pg_typeof({value}))")
    if not rows:
        return f"format({template})"
    return _FORMAT.format(template=template, values=", ".join(rows))


def source_text(source: SelectBase) -> ColumnElement[str]:
    """The source as a text argument, for any function that takes a source query."""
    if not isinstance(source, SelectBase):
        raise TypeError("a source must be a select(), or a text() with columns()")
    return _SourceText(source.scalar_subquery())


def _table(
    function: str,
    source: SelectBase,
    against: SelectBase | None,
    options: Mapping[str, object],
    ids: tuple[str, str] = ("a", "b"),
) -> TableValuedAlias:
    named: dict[str, ColumnElement[Any]] = {"source": source_text(source)}
    if against is not None:
        named["against"] = source_text(against)
    for name, value in _sql.named_arguments(function, options).items():
        named[name] = literal(value)
    arguments: list[Any] = [literal_column(name).op("=>")(value) for name, value in named.items()]

    first, second = (
        next((id.type for id in side.selected_columns), NullType())
        for side in (source, source if against is None else against)
    )
    columns = [column(ids[0], first), column(ids[1], second), column("similarity", Double())]
    if function == "lsh_nearest":
        columns.append(column("rank", Integer()))
    if not isinstance(first, Integer | NullType):
        arguments.insert(0, cast(null(), first))
        function += "_as"
    table: TableValuedAlias = getattr(func, function)(*arguments).table_valued(*columns)
    return table


def pairs(
    source: SelectBase,
    threshold: float,
    *,
    against: SelectBase | None = None,
    **options: Unpack[_sql.PairsOptions],
) -> TableValuedAlias:
    """A table (a, b, similarity) of every pair of similar rows."""
    return _table("lsh_pairs", source, against, {"threshold": threshold, **options})


def clusters(
    source: SelectBase, threshold: float, **options: Unpack[_sql.ClustersOptions]
) -> TableValuedAlias:
    """A table (id, cluster, similarity) of every row."""
    arguments = {"threshold": threshold, **options}
    return _table("lsh_clusters", source, None, arguments, ids=("id", "cluster"))


def nearest(
    source: SelectBase,
    k: int,
    *,
    against: SelectBase | None = None,
    **options: Unpack[_sql.NearestOptions],
) -> TableValuedAlias:
    """A table (a, b, similarity, rank) of the k nearest rows of every row."""
    return _table("lsh_nearest", source, against, {"k": k, **options})


def link(
    source: SelectBase, against: SelectBase, **options: Unpack[_sql.LinkOptions]
) -> TableValuedAlias:
    """A table (a, b, similarity) of the rows that describe the same thing."""
    return _table("lsh_link", source, against, options)
