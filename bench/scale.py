"""Ten times the rows. Each row is three random names; near-duplicates are planted among them."""

import random
from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations

from corpus import CORPORA, write
from exact import Pair, as_pairs
from figures import MB, RECALL, Figure, Score, Side, Target
from search import Searcher, cold_search, search
from server import STOCK, Server
from workbench import WARM_UP_QUERIES, Workbench, lsh

THRESHOLD = 0.8

# Of each block of rows, so many are variants of one text.
BLOCK = 1000
VARIANTS = 5

PAIRS_WORK_MEM_MIB = 16


class People:
    """A table whose first rows are those of every smaller one."""

    def __init__(self, server: Server, rows: int) -> None:
        self.server = server
        self.rows = rows
        self.table = f"people_{rows}"
        self.groups: list[dict[int, str]] = []
        server.run(f"DROP TABLE IF EXISTS {self.table}; CREATE TABLE {self.table} (id int, v text)")
        server.copy(self.table, self._blocks())
        server.settle(self.table)

    def _blocks(self) -> Iterator[bytes]:
        lines = write(CORPORA["names"]).read_text(encoding="utf-8").splitlines()
        names = sorted({name for line in lines if (name := line.partition("\t")[2]).isalpha()})
        chance = random.Random(1)
        for first in range(1, self.rows, BLOCK):
            drawn = (chance.choices(names, k=BLOCK) for _ in range(3))
            rows = dict(enumerate(map(" ".join, zip(*drawn, strict=True)), first))
            ids = chance.sample(range(first, first + BLOCK), VARIANTS)
            text = rows[ids[0]]
            for row in ids[1:]:
                at = chance.randrange(len(text))
                rows[row] = text[:at] + chance.choice("aeiou") + text[at + 1 :]
            self.groups.append({row: rows[row] for row in ids})
            yield "".join([f"{row}\t{value}\n" for row, value in rows.items()]).encode()

    def _passing(self, pairs: list[Pair]) -> set[Pair]:
        """Those that reach the threshold according to pg_trgm."""
        rows = self.server.run(
            f"""WITH texts AS MATERIALIZED (
                SELECT * FROM {self.table} WHERE id IN (SELECT unnest($1::int[] || $2::int[])))
            SELECT a, b FROM unnest($1::int[], $2::int[]) pair(a, b)
            JOIN texts x ON x.id = a JOIN texts y ON y.id = b
            WHERE similarity(x.v, y.v) >= {THRESHOLD}""",
            [a for a, _ in pairs],
            [b for _, b in pairs],
        )
        return {(a, b) for a, b in rows}

    def score(self, found: list[Pair], planted: list[Pair]) -> Score:
        passing = self._passing(list({*found, *planted}))
        expected = passing.intersection(planted)
        false = len(found) - len(passing.intersection(found))
        return Score(len(expected.intersection(found)), len(expected), false)


def index(bench: Workbench) -> Iterator[Figure]:
    server = bench.server
    sides: dict[str, list[Side]] = {"build": [], "size": [], "warm": [], "cold": []}
    small, large = bench.scaled(1_000_000), bench.scaled(10_000_000)
    tables = [People(server, small), People(server, large)]
    indexes = [lsh(people.table) for people in tables]
    groups = tables[0].groups
    queries = [next(iter(group.items())) for group in groups]
    planted = [(next(iter(group)), row) for group in groups for row in list(group)[1:]]
    asked = dict(queries)
    start = server.run(f"SELECT id, v FROM {tables[0].table} LIMIT {WARM_UP_QUERIES}")
    others = [(row, text) for row, text in start if row not in asked]

    for people, built in zip(tables, indexes, strict=True):
        sides["build"].append(Side(bench.build(built, 2)))
        sides["size"].append(Side(server.size(built.name) / people.rows))
    server.warm(*(built.name for built in indexes), *(built.table for built in indexes))
    runs = search(server, THRESHOLD, [Searcher(built, queries) for built in indexes], others)
    with server.restarted(STOCK):
        (stock,) = search(server, THRESHOLD, [Searcher(indexes[1], queries)], others)
        buffers = server.value("SHOW shared_buffers")
    stock_side = Side(stock.mean(queries), tables[1].score(as_pairs(stock.answers), planted))
    size = server.size(indexes[1].name)
    for people, built, run in zip(tables, indexes, runs, strict=True):
        sides["warm"].append(Side(run.mean(queries), people.score(as_pairs(run.answers), planted)))
        sides["cold"].append(Side(cold_search(server, built, THRESHOLD, queries)))
        server.run(f"DROP TABLE {people.table}")

    def figure(key: str, work: str, unit: str, target: Target | None = None) -> Figure:
        few, many = sides[key]
        return Figure(work, unit, many, replace(few, name=f"{small:,} rows"), target)

    work = f"Search at {THRESHOLD} among {large:,} synthetic names"
    yield figure("warm", work, "s", Target(times=0.5, recall=RECALL))
    yield Figure(
        f"{work}, stock settings: {size / MB:,.0f} MB of index, `shared_buffers` {buffers}",
        "s",
        stock_side,
        replace(sides["warm"][1], name="tuned settings"),
        Target(recall=RECALL),
    )
    yield figure("cold", f"{work}, cold cache", "s")
    yield figure("build", f"Build on {large:,} synthetic names, two cores", "s")
    yield figure("size", f"Size on {large:,} synthetic names", "B/row")


def pairs(bench: Workbench) -> Iterator[Figure]:
    server = bench.server
    limit = {"work_mem": f"{PAIRS_WORK_MEM_MIB}MB", "hash_mem_multiplier": 2}
    allowed = Side(2 * PAIRS_WORK_MEM_MIB << 20, name="work_mem × hash_mem_multiplier")
    runs = []
    for rows in (bench.scaled(200_000), bench.scaled(2_000_000)):
        people = People(server, rows)
        source = f"SELECT id, trigrams(v) FROM {people.table}"
        run = server.watched(f"SELECT a, b FROM lsh_pairs('{source}', {THRESHOLD})", limit)
        planted = [pair for group in people.groups for pair in combinations(sorted(group), 2)]
        found = people.score([(a, b) for a, b in run.rows], planted)
        runs.append(Side(run.seconds, found, f"{rows:,} rows"))
        server.run(f"DROP TABLE {people.table}")
    work = f"All pairs at {THRESHOLD} of {rows:,} synthetic names"
    yield Figure(work, "s", runs[1], runs[0], Target(recall=RECALL))
    yield Figure(f"{work}, peak memory", "B", Side(run.peak_bytes), allowed, Target(times=1))


def text(bench: Workbench) -> Iterator[Figure]:
    """One value at the largest size that the interface promises, and at a tenth of it."""
    server = bench.server
    bench.load("code")
    small, large = bench.scaled(6_400_000), bench.scaled(64_000_000)
    server.run(
        f"""DROP TABLE IF EXISTS long_text; CREATE TABLE long_text (size int, v text);
        ALTER TABLE long_text ALTER v SET STORAGE EXTERNAL;
        INSERT INTO long_text SELECT size, left(whole, size)
        FROM (SELECT string_agg(v, '' ORDER BY id) AS whole FROM code) files,
            unnest(ARRAY[{small}, {large}]) size"""
    )
    for value in ("shingles(v)", "minhash(shingles(v, 3, 'word'))"):
        few, many = (
            f"SELECT lsh_size({value}) FROM long_text WHERE size = {n}" for n in (small, large)
        )
        work, name = f"`{value}` of {large / MB:g} MB", f"{small / MB:g} MB"
        big, little = (server.watched(query, {}) for query in (many, few))
        yield Figure(work, "s", Side(big.seconds), Side(little.seconds, name=name))
        peaks = Side(big.peak_bytes), Side(little.peak_bytes, name=name)
        yield Figure(f"{work}, peak memory", "B", *peaks)
    server.run("DROP TABLE long_text")
