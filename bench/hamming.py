"""Hamming distance 6 among a million 64-bit hashes, beside bit_count in a scan."""

from collections.abc import Iterator
from statistics import mean

import numpy as np
from figures import RECALL, Figure, Side, Target, score
from numpy.typing import NDArray
from workbench import QUERIES, Workbench, lsh

ROWS = 1_000_000
BITS = 64
DISTANCE = 6
SCANNED_QUERIES = 30

# The chance that a bit repeats the one before it, as neighbouring pixels make a dHash's do.
REPEATS = {"independent": 0.5, "correlated": 0.75}

SEARCH = f"lsh_similar(lsh_bits(v), lsh_bits($1::bigint), 1 - {DISTANCE} / {BITS}.0)"
SCAN = f"bit_count((v # $1::bigint)::bit({BITS})) <= {DISTANCE}"


def as_hashes(bits: NDArray[np.bool_]) -> NDArray[np.int64]:
    return np.packbits(bits, axis=1).view(np.int64).ravel()


def ones(hashes: NDArray[np.int64]) -> NDArray[np.uint8]:
    return np.bitwise_count(hashes.view(np.uint64))


def measure(bench: Workbench, name: str) -> Iterator[Figure]:
    """Each query is a stored hash with exactly DISTANCE of its bits flipped."""
    server, table = bench.server, f"hashes_{name}"
    random = np.random.default_rng(1)
    rows, count = bench.scaled(ROWS), bench.scaled(QUERIES)
    changes = random.random((rows, BITS), dtype=np.float32) >= REPEATS[name]
    hashes = as_hashes(np.logical_xor.accumulate(changes, axis=1))
    flips = random.permuted(np.tile(np.arange(BITS) < DISTANCE, (2 * count, 1)), axis=1)
    drawn = random.choice(hashes, 2 * count) ^ as_hashes(flips)
    queries, others = drawn[:count], drawn[count:]
    exact = [np.flatnonzero(ones(hashes ^ query) <= DISTANCE) + 1 for query in queries]

    server.run(f"CREATE TABLE {table} (id int, v bigint)")
    server.copy(table, (b"%d\t%d\n" % row for row in enumerate(hashes.tolist(), 1)))
    server.settle(table)
    index = lsh(table, "lsh_bits(v)")
    seconds = bench.build(index)

    def run(condition: str, node: str, asked: int, label: str = "") -> Side:
        statement = f"SELECT id FROM {table} WHERE {condition}"
        server.expect_plan(node, statement, int(queries[0]))
        for query in others[:asked]:
            server.ask(statement, query)
        results = [server.ask(statement, query) for query in queries[:asked]]
        found = [(number, row) for number, (_, ids) in enumerate(results) for row in ids]
        wanted = {(number, int(row)) for number in range(asked) for row in exact[number]}
        return Side(mean(taken for taken, _ in results), score(found, wanted, wanted), label)

    work = f"{rows:,} hashes of {BITS} {name} bits"
    yield Figure(
        f"Hamming distance {DISTANCE} among {work}",
        "s",
        run(SEARCH, index.name, count),
        run(SCAN, "Seq Scan", bench.scaled(SCANNED_QUERIES), "`bit_count` in a scan"),
        Target(times=50, recall=RECALL),
    )
    yield Figure(f"Building the index on {work}", "s", Side(seconds))
    yield Figure(f"Size of the index on {work}", "B", Side(server.size(index.name)))
    server.run(f"DROP TABLE {table}")


def search(bench: Workbench) -> Iterator[Figure]:
    for name in REPEATS:
        yield from measure(bench, name)
