"""Deduplication in linear time, and the gain from a second core."""

from collections.abc import Callable, Iterator
from functools import partial
from statistics import median
from time import perf_counter

from figures import Figure, Score, Side, Target, timed
from pairs import CODE, CODE_THRESHOLD
from scale import People
from server import CORES, Server
from workbench import Workbench

STOCK_MEMORY = {"work_mem": "4MB", "hash_mem_multiplier": 2}
TEMPLATE = (
    "Your order has shipped and will arrive within three to five business days. "
    "Thank you for shopping with us. Reference "
)

# At most so many times the time of making the sets, and of a tenth of the rows.
OVER_SETS = 10
OVER_TENTH = 13

CORE_GAIN = 1.6

# One core and two take turns up to so many times, or until so many seconds are spent.
TURNS = 7
TURNS_SECONDS = 45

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
    large = bench.scaled(500_000)
    sizes = {"few_shaped": large // 10, "shaped": large}
    for shape, (tokens, kept) in SHAPES.items():
        for table, rows in sizes.items():
            create(server, table, f"to_lsh_set({tokens})", rows)
        for place, (method, template) in enumerate(KEEPERS.items()):
            with server.using({"lsh.recall": 1}):
                few, many = (
                    keep(
                        server,
                        template.format(table=table, value="a.v", other="b.v"),
                        kept(rows)[place],
                        f"{rows:,} rows",
                    )[0]
                    for table, rows in sizes.items()
                )
            yield Figure(f"{large:,} rows, {shape}, {method}", "s", many, few)
    server.run("DROP TABLE shaped, few_shaped")


def on_both(server: Server, work: str, call: str) -> Figure:
    """Each core gets one process, the leader included. Two must return the same rows as one."""
    query = f"SELECT count(*), sum(hashtext(r::text)) FROM {call} r"
    seconds: dict[int, list[float]] = {cores: [] for cores in CORES}
    results = {}
    while len(seconds[1]) < TURNS and sum(seconds[1] + seconds[2]) < TURNS_SECONDS:
        for cores in CORES:
            with server.using({"max_parallel_workers_per_gather": cores - 1}):
                start = perf_counter()
                results[cores] = server.run(query)
                seconds[cores].append(perf_counter() - start)
    if results[1] != results[2]:
        raise RuntimeError(f"{work}: {results[1]} on one core, but {results[2]} on two")
    one, two = Side(median(seconds[1]), name=CORES[1]), Side(median(seconds[2]))
    return Figure(f"{work}, {CORES[2]}", "s", two, one, Target(times=CORE_GAIN))


def people(bench: Workbench, rows: int, threshold: float) -> Iterator[Figure]:
    table = People(bench.server, bench.scaled(rows))
    call = f"lsh_pairs('SELECT id, trigrams(v) FROM {table.table}', {threshold})"
    yield on_both(bench.server, f"All pairs of {table.rows:,} short rows at {threshold}", call)
    bench.server.run(f"DROP TABLE {table.table}")


def corpora(bench: Workbench) -> Iterator[Figure]:
    bench.load("code")
    call = f"lsh_pairs($${CODE}$$, {CODE_THRESHOLD})"
    yield on_both(bench.server, "`code` from text to pairs", call)
    bench.load("names")
    for linkage in ("center", "connected"):
        call = f"lsh_clusters('SELECT id, trigrams(v) FROM names', 0.5, '{linkage}')"
        yield on_both(bench.server, f"Clusters of `names` at 0.5, '{linkage}'", call)


CASES: dict[str, Callable[[Workbench], Iterator[Figure]]] = {
    "dedup-copies": near_copies,
    "dedup-shapes": shapes,
    "cores-corpora": corpora,
    "cores-high": partial(people, rows=2_000_000, threshold=0.8),
    "cores-low": partial(people, rows=1_000_000, threshold=0.5),
}
