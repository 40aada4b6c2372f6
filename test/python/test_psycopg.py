import asyncio
import random
from uuid import UUID

import numpy
import psycopg
import pytest
from common import (
    BODIES,
    CASES,
    CLUSTERS,
    COPIES,
    FEW,
    FOUND,
    LINKS,
    NEAREST,
    PAIRS,
    PROBE,
    ROWS,
    TAGS,
    TEXTS,
    VECTORS,
    generic_plan,
    key,
    manual_blocks,
    run_block,
    searches,
)
from minhash_lsh import LshSet, LshSignature, LshVector
from minhash_lsh import psycopg as lsh
from psycopg import sql
from psycopg.types.json import Jsonb


def adapted(value):
    return Jsonb(value) if isinstance(value, dict) else value


@pytest.fixture(scope="module", autouse=True)
def tables(database):
    with psycopg.connect(autocommit=True) as connection:
        with pytest.raises(psycopg.ProgrammingError, match="CREATE EXTENSION"):
            lsh.register_lsh(connection)
        connection.execute("""
            CREATE EXTENSION minhash_lsh;
            CREATE TABLE docs (id int, key uuid, body text, tags lsh_set, vector lsh_vector);
            CREATE TABLE cases (
                key uuid, label text, blob bytea, day date, moment timestamptz, span interval,
                amount numeric, ratio float8, flag bool, token uuid, words text[], data jsonb)""")
        lsh.register_lsh(connection)
        with connection.cursor().copy("COPY docs FROM STDIN (FORMAT binary)") as copy:
            copy.set_types(["int4", "uuid", "text", "lsh_set", "lsh_vector"])
            for i in range(ROWS):
                copy.write_row([i, key(i), BODIES[i], TAGS[i], VECTORS[i]])
        for i, (name, value) in enumerate(CASES):
            insert = f"INSERT INTO cases (key, {name}) VALUES (%s, %s)"
            connection.execute(insert, [key(i), adapted(value)])
        for column in "body", "tags", "vector":
            connection.execute(f"CREATE INDEX by_{column} ON docs USING lsh ({column})")
        connection.execute("VACUUM ANALYZE")


@pytest.fixture(params=[psycopg.Cursor, psycopg.ClientCursor])
def connection(request):
    with psycopg.connect(cursor_factory=request.param) as connection:
        lsh.register_lsh(connection)
        yield connection


def one(connection, query, *parameters):
    return connection.execute(query, parameters).fetchone()[0]


@pytest.mark.parametrize(
    ("sql_type", "elements"),
    [
        ("text", [*TEXTS, None, *("x" * length for length in (15, 16, 17, 300))]),
        ("bigint", [0, -1, 1, 1, 2**63 - 1, -(2**63)]),
        ("uuid", [UUID(int=0), UUID(int=2**127 + 5)]),
        ("bytea", [b"", b"\0", bytes(range(256))]),
        ("text", []),
    ],
)
def test_python_hashes_as_the_server_does(connection, sql_type, elements):
    tokens = one(connection, f"SELECT to_lsh_set(%s::{sql_type}[])", elements)
    assert tokens == LshSet(elements)
    assert len(tokens) == len(set(elements) - {None})
    assert all(element in tokens for element in elements if element is not None)
    assert "absent" not in tokens
    weights = {element: i - 1.5 for i, element in enumerate(elements)}
    query = f"SELECT to_lsh_vector(%s::{sql_type}[], %s::float8[])"
    assert one(connection, query, list(weights), list(weights.values())) == LshVector(weights)


def test_python_rounds_as_the_server_does(connection):
    generator = random.Random(2)
    lists = [[0.0, -0.0, None], [1e300, 1e280, 1.0], [5e-324], [2.0**-64], [2.0**128 - 2.0**80]]
    lists += [
        [generator.gauss(0, 1) * 10.0**scale for _ in range(20)] for scale in range(-300, 301, 10)
    ]
    for numbers in lists:
        made = one(connection, "SELECT to_lsh_vector(%s::float8[])", numbers)
        assert made == LshVector(numbers), numbers
        assert one(connection, "SELECT %t = to_lsh_vector(%s::float8[])", made, numbers), numbers


@pytest.mark.parametrize("binary", [False, True])
def test_values_round_trip(binary):
    values = [
        *map(LshSet, ([], TEXTS, numpy.arange(3))),
        *map(LshVector, ([0.1, -2], [1e-200], {"a": 1e100, "b": 0}, {}, numpy.ones(2, "float16"))),
    ]
    placeholder = "%b" if binary else "%t"
    with psycopg.connect() as connection:
        lsh.register_lsh(connection)
        cursor = connection.cursor(binary=binary)
        for value in values:
            assert one(cursor, f"SELECT {placeholder}", value) == value
            assert one(cursor, f"SELECT {placeholder}", [value, None]) == [value, None]
        array = numpy.array([[1, 2], [3, 4]], ">i4")[:, 1]
        assert one(cursor, f"SELECT {placeholder}", array).to_numpy().tolist() == [2, 4]


def test_signatures_round_trip(connection):
    signature = one(connection, "SELECT minhash(%s::text)", BODIES[0])
    assert isinstance(signature, LshSignature)
    assert one(connection, "SELECT %s = minhash(%s::text)", signature, BODIES[0])


def test_numpy_can_be_left_alone():
    with psycopg.connect() as connection:
        lsh.register_lsh(connection, numpy=False)
        with pytest.raises(psycopg.ProgrammingError, match="ndarray"):
            connection.execute("SELECT %s", [numpy.ones(2)])


def test_errors_say_what_to_pass():
    with pytest.raises(ValueError, match="one row"):
        LshVector(numpy.ones((1, 3)))
    with pytest.raises(OverflowError, match="as a string"):
        LshSet([2**64])


@pytest.mark.parametrize(
    ("make", "value"),
    [
        (LshSet, "text"),
        (LshSet, [0.5]),
        (LshSet, [True]),
        (LshSet, [2**63]),
        (LshVector, [float("nan")]),
        (LshVector, ["1"]),
        (LshVector, numpy.ones((2, 2))),
        (LshVector.from_text, "v2:[1]"),
        (LshSet.from_binary, b"\2\0\0\0\0"),
        (LshSignature, [1]),
        (LshVector.to_list, LshVector({"a": 1})),
    ],
)
def test_bad_values_are_refused(make, value):
    with pytest.raises((TypeError, ValueError, OverflowError)):
        make(value)


@pytest.mark.parametrize(
    ("index", "clause", "value"),
    [
        ("by_body", "WHERE lsh_similar(body, %s, 0.7)", BODIES[PROBE]),
        ("by_body", "WHERE shingles(body) %% shingles(%s)", BODIES[PROBE]),
        ("by_body", "ORDER BY shingles(body) <-> shingles(%s) LIMIT 2", BODIES[PROBE]),
        ("by_tags", "WHERE lsh_similar(tags, %s, 0.7)", LshSet(TAGS[PROBE])),
        ("by_vector", "WHERE lsh_similar(vector, %s, 0.8)", LshVector(VECTORS[PROBE])),
        ("by_vector", "ORDER BY vector <=> %s LIMIT 2", numpy.array(VECTORS[PROBE])),
    ],
    ids=range(6),
)
def test_searches_use_the_index(connection, index, clause, value):
    query = f"SELECT id FROM docs {clause}"
    plan = connection.execute(f"EXPLAIN {query}", [value])
    assert searches("\n".join(row[0] for row in plan), index)
    assert sorted(row[0] for row in connection.execute(query, [value], prepare=True)) == FOUND
    if connection.cursor_factory is psycopg.Cursor:
        plan = generic_plan(
            lambda text: connection.execute(text).fetchall(),
            lambda: connection.execute(query, [value], prepare=True),
        )
        assert searches(plan, index)


@pytest.mark.parametrize(("column", "id_type"), [("id", None), ("key", "uuid")])
def test_many_rows(connection, column, id_type):
    query = sql.SQL("SELECT {}, body FROM docs WHERE id >= %s AND id < %s")
    query = query.format(sql.Identifier(column))
    rows, left, right = (query, [0, FEW]), (query, [0, COPIES]), (query, [COPIES, FEW])
    name = key if id_type else int

    def check(statement, expected):
        expected = [(name(a), name(b), *rest) for a, b, *rest in expected]
        assert sorted(row[: len(expected[0])] for row in connection.execute(statement)) == expected

    check(lsh.pairs(rows, 0.7, id_type=id_type, recall=1), PAIRS)
    check(lsh.pairs(left, 0.7, against=right, id_type=id_type, recall=1), PAIRS)
    check(lsh.clusters(rows, 0.7, id_type=id_type, linkage="connected", recall=1), CLUSTERS.items())
    check(lsh.nearest(left, 1, against=right, id_type=id_type, recall=1), NEAREST)
    check(lsh.link(left, right, id_type=id_type), LINKS)


@pytest.mark.parametrize("conforming", ["on", "off"])
def test_values_stay_values(connection, conforming):
    connection.execute(f"SET standard_conforming_strings = {conforming}")
    for i, (name, value) in enumerate(CASES):
        query = f"SELECT key, 'x' FROM cases WHERE {name} = coalesce(%(null)s, %(x)s, {name})"
        found = lsh.clusters((query, {"x": adapted(value), "null": None}), 0.5, id_type="uuid")
        assert [row[0] for row in connection.execute(found)] == [key(i)], (name, value)
        # The parameters of a statement around it must not reach into the source.
        around = sql.SQL("SELECT id, %(x)s::text FROM ({}) found").format(found)
        assert connection.execute(around, {"x": "'"}).fetchall() == [(key(i), "'")], (name, value)


def test_shapes_of_sources(connection):
    plain = f"SELECT id, body FROM docs WHERE id % 2 = 0 AND id < {FEW}"
    assert len(connection.execute(lsh.pairs(plain, 0.7)).fetchall()) == COPIES // 2
    by_value = ("SELECT id, tags FROM docs WHERE vector <=> %s < 0.2", [LshVector(VECTORS[PROBE])])
    assert connection.execute(lsh.pairs(by_value, 0.7)).fetchone()[:2] == tuple(FOUND)
    edges = lsh.source_text(("VALUES (%s, %s)", [1, 2]))
    other = sql.SQL("SELECT * FROM lsh_cluster_pairs({})").format(edges)
    assert sorted(connection.execute(other)) == [(1, 1), (2, 1)]
    with pytest.raises(psycopg.errors.UndefinedObject):
        connection.execute(lsh.pairs(plain, 0.7, id_type="uuid, 'x') --"))


def test_asynchronous_connection():
    async def main():
        async with await psycopg.AsyncConnection.connect() as connection:
            await lsh.register_lsh_async(connection)
            source = "SELECT id, tags FROM docs WHERE lsh_similar(tags, %s, 0.7)"
            cursor = await connection.execute(lsh.pairs((source, [LshSet(TAGS[PROBE])]), 0.7))
            return await cursor.fetchall()

    assert asyncio.run(main()) == [(*FOUND, 15 / 17)]


def test_manual():
    names = {}
    for block in manual_blocks("psycopg"):
        run_block(block, names)
    names["connection"].close()
