"""Support for psycopg 3: the types as values, and the functions that take a source query."""

from collections.abc import Mapping, Sequence
from typing import Any, Unpack

from psycopg import (
    AsyncClientCursor,
    AsyncConnection,
    ClientCursor,
    Connection,
    ProgrammingError,
    sql,
)
from psycopg.abc import AdaptContext, Buffer
from psycopg.adapt import Dumper, Loader
from psycopg.pq import Format
from psycopg.types import TypeInfo

from minhash_lsh import _sql
from minhash_lsh.values import LshSet, LshSignature, LshValue, LshVector

__all__ = [
    "LshSet",
    "LshSignature",
    "LshVector",
    "clusters",
    "link",
    "nearest",
    "pairs",
    "register_lsh",
    "register_lsh_async",
    "source_text",
]

Query = str | sql.SQL | sql.Composed
# A query, or a query and its parameters as Cursor.execute takes them.
Source = Query | tuple[Query, Sequence[Any] | Mapping[str, Any]]

_CLASSES: tuple[type[LshValue], ...] = (LshSet, LshVector, LshSignature)


def _text_adapters(cls: type[LshValue], type_oid: int) -> tuple[type[Dumper], type[Loader]]:
    class TextDumper(Dumper):
        oid = type_oid

        def dump(self, obj: object) -> bytes:
            return str(cls.coerce(obj)).encode()

    class TextLoader(Loader):
        def load(self, data: Buffer) -> LshValue:
            return cls.from_text(bytes(data).decode())

    return TextDumper, TextLoader


def _binary_adapters(
    cls: type[LshSet | LshVector], type_oid: int
) -> tuple[type[Dumper], type[Loader]]:
    class BinaryDumper(Dumper):
        format = Format.BINARY
        oid = type_oid

        def dump(self, obj: object) -> bytes:
            return cls.coerce(obj).to_binary()

    class BinaryLoader(Loader):
        format = Format.BINARY

        def load(self, data: Buffer) -> LshValue:
            return cls.from_binary(bytes(data))

    return BinaryDumper, BinaryLoader


def _register(
    context: AdaptContext, cls: type[LshValue], info: TypeInfo | None, numpy: bool
) -> None:
    if info is None:
        raise ProgrammingError(
            f"type {cls.sql_type} is not on the search path; run CREATE EXTENSION minhash_lsh"
        )
    info.register(context)
    adapters = [_text_adapters(cls, info.oid)]
    if issubclass(cls, LshSet | LshVector):
        adapters.append(_binary_adapters(cls, info.oid))
    for dumper, loader in adapters:
        context.adapters.register_loader(info.oid, loader)
        context.adapters.register_dumper(cls, dumper)
        if numpy and cls is LshVector:
            context.adapters.register_dumper("numpy.ndarray", dumper)


def register_lsh(connection: Connection[Any], *, numpy: bool = True) -> None:
    """Makes the connection send and return LshSet, LshVector and LshSignature.

    It also sends NumPy arrays as lsh_vector, unless numpy is false.
    """
    for cls in _CLASSES:
        _register(connection, cls, TypeInfo.fetch(connection, cls.sql_type), numpy)


async def register_lsh_async(connection: AsyncConnection[Any], *, numpy: bool = True) -> None:
    """register_lsh for an asynchronous connection."""
    for cls in _CLASSES:
        _register(connection, cls, await TypeInfo.fetch(connection, cls.sql_type), numpy)


def _literal(value: str | float) -> sql.Composable:
    """A literal with no percent sign, which a statement around it could read as a placeholder."""
    if isinstance(value, str) and "%" in value:
        parts = sql.SQL(", ").join(map(sql.Literal, value.split("%")))
        return sql.SQL("array_to_string(ARRAY[{}], chr(37))").format(parts)
    return sql.Literal(value)


class _SourceText(sql.Composable):
    """Merges a query with its parameters once the connection, and so its quoting, is known."""

    def as_bytes(self, context: AdaptContext | None = None) -> bytes:
        query, parameters = self._obj if isinstance(self._obj, tuple) else (self._obj, None)
        connection = context.connection if context else None
        if isinstance(connection, AsyncConnection):
            text = AsyncClientCursor(connection).mogrify(query, parameters)
        elif isinstance(connection, Connection):
            text = ClientCursor(connection).mogrify(query, parameters)
        else:
            raise ProgrammingError("a source query needs a connection to quote its values")
        return _literal(text).as_bytes(context)


def source_text(source: Source) -> sql.Composable:
    """The source as a text argument, for any function that takes a source query."""
    return _SourceText(source)


def _select(
    function: str,
    id_type: str | None,
    source: Source,
    against: Source | None,
    options: Mapping[str, object],
) -> sql.Composed:
    arguments = [source_text(source)]
    if against is not None:
        arguments.append(sql.SQL("against => {}").format(source_text(against)))
    for name, value in _sql.named_arguments(function, options).items():
        arguments.append(sql.SQL("{} => {}").format(sql.Identifier(name), _literal(value)))
    if id_type is not None:
        arguments.insert(0, sql.SQL("NULL::{}").format(sql.Identifier(*id_type.split("."))))
        function += "_as"
    return sql.SQL("SELECT * FROM {}({})").format(
        sql.Identifier(function), sql.SQL(", ").join(arguments)
    )


def pairs(
    source: Source,
    threshold: float,
    *,
    against: Source | None = None,
    id_type: str | None = None,
    **options: Unpack[_sql.PairsOptions],
) -> sql.Composed:
    """A statement that selects (a, b, similarity) for every pair of similar rows."""
    return _select("lsh_pairs", id_type, source, against, {"threshold": threshold, **options})


def clusters(
    source: Source,
    threshold: float,
    *,
    id_type: str | None = None,
    **options: Unpack[_sql.ClustersOptions],
) -> sql.Composed:
    """A statement that selects (id, cluster, similarity) for every row."""
    return _select("lsh_clusters", id_type, source, None, {"threshold": threshold, **options})


def nearest(
    source: Source,
    k: int,
    *,
    against: Source | None = None,
    id_type: str | None = None,
    **options: Unpack[_sql.NearestOptions],
) -> sql.Composed:
    """A statement that selects (a, b, similarity, rank) for the k nearest rows of every row."""
    return _select("lsh_nearest", id_type, source, against, {"k": k, **options})


def link(
    source: Source,
    against: Source,
    *,
    id_type: str | None = None,
    **options: Unpack[_sql.LinkOptions],
) -> sql.Composed:
    """A statement that selects (a, b, similarity) for the rows that describe the same thing."""
    return _select("lsh_link", id_type, source, against, options)
