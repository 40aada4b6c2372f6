"""Deduplication in linear time, and the gain from a second core."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from statistics import median
from time import perf_counter
from typing import Any

import numpy as np
from exact import Sets
from figures import RECALL, Figure, Score, Side, Target, score, timed
from pairs import CODE, CODE_THRESHOLD
from scale import People
from server import CORES, Server
from workbench import TRIGRAMS, WORD_SHINGLES, Workbench

STOCK_MEMORY = {"work_mem": "4MB", "hash_mem_multiplier": 2}
TEMPLATE = (
    "Your order has shipped and will arrive within three to five business days. "
    "Thank you for shopping with us. Reference "
)

# At most so many times the time of making the sets, and of a tenth of the rows.
OVER_SETS = 10
OVER_TENTH = 13

CORE_GAIN = 1.6
WORKER_SETTINGS = ("max_parallel_workers_per_gather", "max_parallel_maintenance_workers")

# One core and two take turns up to so many times, or until so many seconds are spent.
TURNS = 7
TURNS_SECONDS = 20

# Each counts the rows that would be kept.
KEEPERS = {
    **{
        f"`lsh_clusters`, '{linkage}'": f"""SELECT count(*) FILTER (WHERE id = cluster)
            FROM lsh_clusters('SELECT id, {{value}} FROM {{table}} a', 0.8, '{linkage}')"""
        for linkage in ("center", "connected")
    },
    "`NOT EXISTS`": """SELECT count(*) FROM {table} a WHERE NOT EXISTS (
        SELECT FROM {table} b WHERE lsh_similar({value}, {other}, 0.8) AND b.id < a.id)""",
}

STORED = {"value": "a.v", "other": "b.v"}

# Shape -> (the tokens of row `id`, the rows kept of `n` in the order of KEEPERS).
RUN = "ARRAY(SELECT {} + generate_series(1, {}))"
SHAPES: dict[str, tuple[str, Callable[[int], tuple[int, int, int]]]] = {
    "groups of very unequal size": (
        RUN.format("100 * (1000000 / id)", 20) + " || -id",
        lambda n: (groups := len({1_000_000 // row for row in range(1, n + 1)}), groups, groups),
    ),
    "one chain": (RUN.format("id", 20), lambda n: ((n + 2) // 3, 1, 1)),
    "rows just under the threshold": (
        RUN.format(0, 15) + " || -2 * id || -2 * id - 1",
        lambda n: (n, n, n),
    ),
}


# Rows of one cone have this cosine. Each hundredth is a near copy of the row before it.
CONE_COSINE = 0.85
CONE_THRESHOLD = 0.925
CONE_DIMENSIONS = 384

# The same for signatures, whose sets have so many tokens of one template, and so many of their own.
TEMPLATED = (
    "minhash(to_lsh_set(ARRAY(SELECT -generate_series(1, {})) || "
    "ARRAY(SELECT 100 * (id - (id % 100 = 0)::int) + generate_series(1, {})) || -1000 - id))"
)

# Sets of 80 tokens of one template, and 20 fields that each have one of 16 values.
FIELDS = """to_lsh_set(ARRAY(SELECT -generate_series(1, 80)) || -1000 - id || ARRAY(
    SELECT 16 * field + (hashint4(20 * (id - (id % 100 = 0)::int) + field) & 15)
    FROM generate_series(1, 20) field))"""

PASSAGES = 1000
PASSAGE_LENGTH = 300
PASSAGES_SCANNED = 20


def temporary_bytes(server: Server) -> int:
    server.run("SELECT pg_stat_force_next_flush()")
    statement = "SELECT temp_bytes FROM pg_stat_database WHERE datname = current_database()"
    return int(server.value(statement))


def keep(server: Server, query: str, expected: int, name: str = "") -> tuple[Side, Side]:
    """The time and the temporary space of a query. Another count of rows is a false result."""
    counts: list[int] = []
    before = temporary_bytes(server)
    with server.using(STOCK_MEMORY):
        seconds = timed(lambda: counts.append(server.value(query)))
    score = Score(min(counts[0], expected), expected, abs(counts[0] - expected))
    space = (temporary_bytes(server) - before) / len(counts)
    return Side(seconds, score, name), Side(space, name=name)


def create(server: Server, table: str, value: str, rows: int) -> None:
    server.run(
        f"""DROP TABLE IF EXISTS {table};
        CREATE TABLE {table} AS SELECT id, {value} AS v FROM generate_series(1, {rows}) id"""
    )
    server.settle(table)
    server.warm(table)


def near_copies(bench: Workbench) -> Iterator[Figure]:
    server = bench.server
    large = bench.scaled(1_000_000)
    for table, rows in (("alerts", large), ("few_alerts", large // 10)):
        create(server, table, f"'{TEMPLATE}' || id", rows)
    sets = timed(partial(server.run, "SELECT count(shingles(v)) FROM alerts"))
    for method, template in KEEPERS.items():
        query = partial(template.format, value="shingles(a.v)", other="shingles(b.v)")
        few = keep(server, query(table="few_alerts"), 1, f"{large // 10:,} rows")
        time, space = keep(server, query(table="alerts"), 1)
        making = Side(sets, name="making the sets")
        if "EXISTS" in method:
            making = Side(2 * sets, name="making the sets of both sides")
        work = f"{large:,} near copies, {method}"
        yield Figure(work, "s", time, making, Target(times=1 / OVER_SETS))
        yield Figure(f"{work}, beside a tenth", "s", time, few[0], Target(times=1 / OVER_TENTH))
        yield Figure(f"{work}, temporary space", "B", space, few[1], Target(times=1 / OVER_TENTH))
    server.run("DROP TABLE alerts, few_alerts")


def shapes(bench: Workbench) -> Iterator[Figure]:
    """At recall 1, so that the rows kept are known."""
    server = bench.server
    large = bench.scaled(300_000)
    sizes = {"few_shaped": large // 10, "shaped": large}
    for shape, (tokens, kept) in SHAPES.items():
        for table, rows in sizes.items():
            create(server, table, f"to_lsh_set({tokens})", rows)
        for place, (method, template) in enumerate(KEEPERS.items()):
            with server.using({"lsh.recall": 1}):
                few, many = (
                    keep(
                        server,
                        template.format(table=table, **STORED),
                        kept(rows)[place],
                        f"{rows:,} rows",
                    )[0]
                    for table, rows in sizes.items()
                )
            yield Figure(f"{large:,} rows, {shape}, {method}", "s", many, few)
    server.run("DROP TABLE shaped, few_shaped")


def cone_lines(rows: int) -> Iterator[bytes]:
    random = np.random.default_rng(1)
    centre = random.normal(size=CONE_DIMENSIONS) * np.sqrt(CONE_COSINE / (1 - CONE_COSINE))
    layout = b"%d\t{" + b",".join([b"%.3f"] * CONE_DIMENSIONS) + b"}\n"
    vector = centre
    for row in range(1, rows + 1):
        noise = random.normal(size=CONE_DIMENSIONS)
        vector = centre + noise if row % 100 else vector + noise / 10
        yield layout % (row, *vector)


def near_misses(bench: Workbench) -> Iterator[Figure]:
    """All rows are just under the threshold from each other, but for one near copy in a hundred."""
    server = bench.server
    large = bench.scaled(100_000)
    server.run("CREATE UNLOGGED TABLE cone (id int, v float4[])")
    server.copy("cone", cone_lines(large))
    vectors = f"vectors of {CONE_DIMENSIONS} dimensions at {CONE_COSINE}"
    first = list(KEEPERS)[:1]
    for name, value, threshold, methods in (
        (vectors, "to_lsh_vector(v)", CONE_THRESHOLD, list(KEEPERS)),
        ("MinHash signatures at 0.58", TEMPLATED.format(60, 21), 0.8, first),
        ("MinHash signatures at 0.7", TEMPLATED.format(140, 29), 0.9, first),
        ("sets of 20 fields at 0.67", FIELDS, 0.9, first),
    ):
        sizes = {"few_missed": large // 10, "missed": large}
        for table, rows in sizes.items():
            server.run(f"CREATE TABLE {table} AS SELECT id, {value} v FROM cone WHERE id <= {rows}")
            server.settle(table)
        for method in methods:
            query = partial(KEEPERS[method].replace("0.8", str(threshold)).format, **STORED)
            few, many = (
                keep(server, query(table=table), rows - rows // 100, f"{rows:,} rows")[0]
                for table, rows in sizes.items()
            )
            yield Figure(f"{large:,} {name}, threshold {threshold}, {method}", "s", many, few)
        server.run("DROP TABLE missed, few_missed")
    server.run("DROP TABLE cone")


def signature_groups(bench: Workbench) -> Iterator[Figure]:
    """Groups of five rows, whose sets differ in one token."""
    server = bench.server
    large = bench.scaled(1_000_000)
    method, template = next(iter(KEEPERS.items()))
    query = template.replace("0.8", "0.9").format(table="signs", **STORED)
    value = f"simhash(to_lsh_set({RUN.format('1000 * ((id - 1) / 5)', 100)} || -id))"
    sides = []
    for rows in (large // 10, large):
        create(server, "signs", value, rows)
        sides.append(keep(server, query, rows // 5, f"{rows:,} rows")[0])
    server.run("DROP TABLE signs")
    work = f"{large:,} SimHash signatures in groups of five, threshold 0.9, {method}"
    yield Figure(work, "s", sides[1], sides[0])


def recent_copies(bench: Workbench) -> Iterator[Figure]:
    """Near copies come in bursts of ten, a second apart. The first of each burst is kept."""
    server = bench.server
    large = bench.scaled(300_000)
    sent = "timestamptz '2020-01-01' + ((id - 1) / 10 * 3600 + id) * interval '1 s'"
    sides = []
    for rows in (large // 10, large):
        server.run(
            f"""CREATE TABLE bursts AS SELECT shingles('{TEMPLATE}' || id) AS v, {sent} AS sent
            FROM generate_series(1, {rows}) id"""
        )
        server.settle("bursts")
        query = """SELECT count(*) FROM bursts a WHERE NOT EXISTS (
            SELECT FROM bursts b WHERE lsh_similar(a.v, b.v, 0.8)
                AND b.sent < a.sent AND b.sent > a.sent - interval '1 min')"""
        sides.append(keep(server, query, (rows + 9) // 10, f"{rows:,} rows")[0])
        server.run("DROP TABLE bursts")
    work = f"{large:,} near copies, `NOT EXISTS` within a minute before"
    yield Figure(work, "s", sides[1], sides[0])


def passages(bench: Workbench) -> Iterator[Figure]:
    """Passages from the middle of seeded random files. The scan is timed on the first few."""
    server = bench.server
    bench.load("code")
    texts = [text for _, text in bench.sample("code", 2 * PASSAGES) if len(text) > PASSAGE_LENGTH]
    cut = [text[(len(text) - PASSAGE_LENGTH) // 2 :][:PASSAGE_LENGTH] for text in texts]
    cut = cut[: bench.scaled(PASSAGES)]
    server.run(
        f"""CREATE TABLE passages AS
        SELECT id, {WORD_SHINGLES} AS v FROM unnest($1::text[]) WITH ORDINALITY AS p(v, id)""",
        cut,
    )
    server.run(f"CREATE TABLE files AS SELECT id, {WORD_SHINGLES} AS v FROM code")
    server.settle("files")
    scanned = min(PASSAGES_SCANNED, len(cut))
    join = "SELECT a, b FROM lsh_pairs('TABLE passages', 0.8, 'TABLE files', 'containment')"
    scan = f"""SELECT a, b FROM (
        SELECT p.id AS a, f.id AS b, lsh_similarity(p.v, f.v, 'containment') AS score
        FROM passages p, files f WHERE p.id <= {scanned} OFFSET 0) scores WHERE score >= 0.8"""
    answers: dict[str, list[tuple[int, ...]]] = {}

    def ask(query: str) -> None:
        answers[query] = server.run(query)

    with server.using({**STOCK_MEMORY, "max_parallel_workers_per_gather": 0}):
        seconds = {query: timed(partial(ask, query)) for query in (join, scan)}
    asked = Sets(server, "passages", "v")
    overlaps = bench.sets("code", WORD_SHINGLES).overlaps(asked).tocoo()
    kept = overlaps.data / asked.sizes[overlaps.row] >= 0.8
    exact = set(map(tuple, (np.column_stack(overlaps.coords)[kept] + 1).tolist()))
    found = score(answers[join], exact, exact)
    yield Figure(
        f"{len(cut):,} passages of {PASSAGE_LENGTH} characters within `code` at 0.8, no index",
        "s",
        Side(seconds[join], found),
        Side(seconds[scan] * len(cut) / scanned, name=f"a scan, scaled from {scanned} passages"),
        Target(recall=RECALL),
    )
    server.run("DROP TABLE passages, files")


def on_both(server: Server, work: str, statement: str) -> Iterator[Figure]:
    """Each core gets one process, the leader included. Two must return the same rows as one.

    Cores that share a physical core or its memory cannot double any speed. So two connections also
    run the statement at once, each on one core. It is rolled back, and must allow that.
    """
    pair = [server.connected(), server.connected()]
    seconds: dict[int, list[float]] = {cores: [] for cores in CORES}
    halves: list[float] = []
    results = {}

    def run(on: Server, cores: int = 1) -> list[tuple[Any, ...]]:
        workers = dict.fromkeys(WORKER_SETTINGS, cores - 1)
        with on.using(workers), on.connection.transaction(force_rollback=True):
            return on.run(statement.replace("{name}", f"index_{id(on)}"))

    with pair[0].connection, pair[1].connection, ThreadPoolExecutor(len(pair)) as threads:
        while len(halves) < TURNS and sum(seconds[1] + seconds[2]) < TURNS_SECONDS:
            for cores in CORES:
                start = perf_counter()
                results[cores] = run(pair[0], cores)
                seconds[cores].append(perf_counter() - start)
            start = perf_counter()
            list(threads.map(run, pair))
            halves.append((perf_counter() - start) / len(pair))
    if results[1] != results[2]:
        raise RuntimeError(f"{work}: {results[1]} on one core, but {results[2]} on two")
    one, two = Side(median(seconds[1]), name=CORES[1]), Side(median(seconds[2]))
    yield Figure(f"{work}, {CORES[2]}", "s", two, one, Target(times=CORE_GAIN))
    yield Figure(f"{work}, {CORES[2]}", "s", two, Side(median(halves), name="a perfect division"))


def digest(call: str) -> str:
    return f"SELECT count(*), sum(hashtext(r::text)) FROM {call} r"


def people(bench: Workbench, rows: int, threshold: float) -> Iterator[Figure]:
    table = People(bench.server, bench.scaled(rows))
    call = f"lsh_pairs('SELECT id, trigrams(v) FROM {table.table}', {threshold})"
    work = f"All pairs of {table.rows:,} short rows at {threshold}"
    yield from on_both(bench.server, work, digest(call))
    bench.server.run(f"DROP TABLE {table.table}")


def corpora(bench: Workbench) -> Iterator[Figure]:
    bench.load("code")
    call = f"lsh_pairs($${CODE}$$, {CODE_THRESHOLD})"
    yield from on_both(bench.server, "`code` from text to pairs", digest(call))
    bench.load("names")
    for linkage in ("center", "connected"):
        call = f"lsh_clusters('SELECT id, trigrams(v) FROM names', 0.5, '{linkage}')"
        yield from on_both(bench.server, f"Clusters of `names` at 0.5, '{linkage}'", digest(call))
    build = f"CREATE INDEX {{name}} ON names USING lsh ({TRIGRAMS})"
    yield from on_both(bench.server, "Build on `names`", build)


CASES: dict[str, Callable[[Workbench], Iterator[Figure]]] = {
    "dedup-copies": near_copies,
    "dedup-shapes": shapes,
    "dedup-misses": near_misses,
    "dedup-signatures": signature_groups,
    "dedup-recent": recent_copies,
    "pairs-passages": passages,
    "cores-corpora": corpora,
    "cores-high": partial(people, rows=2_000_000, threshold=0.8),
    "cores-low": partial(people, rows=1_000_000, threshold=0.5),
}
