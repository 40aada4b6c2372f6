"""Building and filling an index, beside pg_trgm's GIN."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from time import perf_counter

from figures import RECALL, Figure, Side, Target
from search import Searcher, search
from server import CORES, Server
from workbench import TRIGRAMS, WORD_SHINGLES, Index, Workbench, gin, lsh

# Corpus -> (times as fast as GIN that a build must be, bytes a row at most).
BUILDS = {"names": (1, 80), "dictionary": (8, 400), "code": (15, 520)}

# GIN takes over a minute on `code`, so it indexes one row in so many.
CODE_STEP = 4

# Each round updates this share of the rows, at which autovacuum starts by default, and vacuums.
CHURN_SHARE = 0.2
CHURN_ROUNDS = 10
CHURN_ROWS = {"names": 200_000, "dictionary": 40_000}


def searches(bench: Workbench, corpus: str, threshold: float, indexes: list[Index]) -> list[Side]:
    """The same edited queries, through indexes on copies of one corpus."""
    work = bench.edited(corpus, threshold)
    searchers = [Searcher(index, work.queries) for index in indexes]
    return [
        Side(run.mean(work.queries), work.score(run.answers))
        for run in search(bench.server, threshold, searchers, work.others)
    ]


def gin_build(bench: Workbench, corpus: str) -> tuple[Side, Side]:
    """GIN's seconds for the whole corpus, and its bytes a row."""
    server = bench.server
    table, step, scope = corpus, 1, ""
    if corpus == "code":
        table, step, scope = "code_part", CODE_STEP, f", scaled from one row in {CODE_STEP}"
        server.run(f"CREATE TABLE {table} AS SELECT * FROM code WHERE id % {step} = 0")
    peer = gin(table)
    seconds = step * bench.build(peer)
    return (
        Side(seconds, name=f"{peer.label}, one core{scope}"),
        Side(server.size(peer.name) / server.count(table), name=f"{peer.label}{scope}"),
    )


def build(bench: Workbench, corpus: str) -> Iterator[Figure]:
    server = bench.server
    times, row_bytes = BUILDS[corpus]
    bench.load(corpus)
    rows = server.count(corpus)
    peer_time, peer_size = gin_build(bench, corpus)

    indexes = {f"`{corpus}`": lsh(corpus)}
    if corpus == "code":
        indexes["`code` as word 3-shingles"] = lsh(corpus, WORD_SHINGLES, "_words")
    for work, index in indexes.items():
        yield Figure(f"Build on {work}, two cores", "s", Side(bench.build(index, 2)), peer_time)
        yield Figure(
            f"Build on {work}, one core",
            "s",
            Side(bench.build(index)),
            peer_time,
            Target(times=times),
            headline=f"Build on {corpus}" if index == lsh(corpus) else "",
        )
        size = Side(server.size(index.name) / rows)
        yield Figure(f"Size on {work}", "B/row", size, peer_size, Target(most=row_bytes))


class FewTables(Index):
    """An index that trades speed for size."""

    @property
    def create(self) -> str:
        return f"{super().create} WITH (l = 9)"


def tables(bench: Workbench) -> Iterator[Figure]:
    """What few tables save on short sets, and what they cost in speed."""
    server = bench.server
    bench.load("names")
    few, default = FewTables("names_copy", "lsh", TRIGRAMS, "lsh"), lsh("names")
    work, name = "`names` with `l = 9`", "default options"
    peer = gin(few.table)
    theirs = Side(fill(server, peer, "names").wal_bytes, name=peer.label)
    ours = Side(fill(server, few, "names").wal_bytes)
    yield Figure(f"WAL of inserting {work}", "B", ours, theirs, Target(times=1))

    server.run(f"DROP INDEX {few.name}")
    server.settle(few.table)
    bench.build(few)
    bench.build(default)
    rows = server.count("names")
    yield Figure(
        f"Size on {work}",
        "B/row",
        Side(server.size(few.name) / rows),
        Side(server.size(default.name) / rows, name=name),
        Target(most=BUILDS["names"][1]),
    )
    for threshold in (0.5, 0.7, 0.8):
        ours, theirs = searches(bench, "names", threshold, [few, default])
        label = f"Search {work} at {threshold}"
        yield Figure(label, "s", ours, replace(theirs, name=name), Target(recall=RECALL))
    server.run(f"DROP TABLE {few.table}")


@dataclass(frozen=True)
class Filling:
    seconds: float
    wal_bytes: int
    slowest_row: float


def fill(server: Server, index: Index, corpus: str) -> Filling:
    """Inserts a corpus in one statement. RETURNING reads the clock after each row is indexed."""
    server.run(f"DROP TABLE IF EXISTS {index.table}; CREATE TABLE {index.table} (LIKE {corpus})")
    server.run(index.create)
    server.run("CHECKPOINT")
    position = server.value("SELECT pg_current_wal_insert_lsn()::text")
    start = perf_counter()
    slowest = server.value(
        f"""WITH inserted AS (
            INSERT INTO {index.table} SELECT * FROM {corpus} RETURNING clock_timestamp() AS at)
        SELECT max(gap) FROM (SELECT at - lag(at) OVER () AS gap FROM inserted) gaps"""
    )
    seconds = perf_counter() - start
    wal_bytes = server.value("SELECT pg_current_wal_insert_lsn() - $1::pg_lsn", position)
    return Filling(seconds, int(wal_bytes), slowest.total_seconds())


def insert(bench: Workbench, corpus: str) -> Iterator[Figure]:
    server = bench.server
    bench.load(corpus)
    filled, peer = lsh("filled"), gin("filled")
    theirs = fill(server, peer, corpus)
    ours = fill(server, filled, corpus)
    has_targets = corpus == "dictionary"
    yield Figure(
        f"Insert `{corpus}`",
        "s",
        Side(ours.seconds),
        Side(theirs.seconds, name=peer.label),
        Target(times=4) if has_targets else None,
        headline=f"Insert {corpus}",
    )
    yield Figure(
        f"WAL of inserting `{corpus}`",
        "B",
        Side(ours.wal_bytes),
        Side(theirs.wal_bytes, name=peer.label),
        Target(times=2 if has_targets else 1),
    )
    yield Figure(
        f"Slowest insert of `{corpus}`",
        "s",
        Side(ours.slowest_row),
        Side(theirs.slowest_row, name=peer.label),
        Target(most=0.05),
    )

    # No VACUUM: the index is searched as the inserts left it.
    server.run("ANALYZE filled; SELECT count(*) FROM filled")
    server.warm(filled.table, filled.name)
    bench.build(lsh(corpus))
    built = "lsh, indexed afterwards"
    for threshold in (0.5, 0.8):
        as_filled, as_built = searches(bench, corpus, threshold, [filled, lsh(corpus)])
        yield Figure(
            f"Search of the filled `{corpus}` at {threshold}",
            "s",
            as_filled,
            replace(as_built, name=built),
            Target(times=0.67, recall=RECALL),
        )
    yield Figure(
        f"Size on the filled `{corpus}`",
        "B",
        Side(server.size(filled.name)),
        Side(server.size(lsh(corpus).name), name=built),
    )
    server.run("DROP TABLE filled")


def churned_size(server: Server, index: Index, corpus: str, rows: int) -> float:
    """The largest size before or after any vacuum, over the size as built."""
    server.run(f"CREATE TABLE {index.table} AS SELECT * FROM {corpus} WHERE id <= {rows}")
    server.run(index.create)
    built = largest = server.size(index.name)
    for seed in range(CHURN_ROUNDS):
        chosen = f"hashint4extended(id, {seed}) & 65535 < {CHURN_SHARE} * 65536"
        update = f"""UPDATE {index.table} SET v = other.v
            FROM (SELECT id AS at, v FROM {corpus}) other
            WHERE at = (id + {seed + 1}) % {rows} + 1 AND {chosen}"""
        for statement in (update, f"VACUUM {index.table}"):
            server.run(statement)
            largest = max(largest, server.size(index.name))
    server.run(f"DROP TABLE {index.table}")
    return largest / built


def churn(bench: Workbench) -> Iterator[Figure]:
    for corpus, count in CHURN_ROWS.items():
        bench.load(corpus)
        rows, peer = bench.scaled(count), gin("churned")
        yield Figure(
            f"Size of {rows:,} rows of `{corpus}` under updates, over the size as built",
            "",
            Side(churned_size(bench.server, lsh("churned"), corpus, rows)),
            Side(churned_size(bench.server, peer, corpus, rows), name=peer.label),
            Target(most=2),
        )


def memory(bench: Workbench) -> Iterator[Figure]:
    server = bench.server
    for corpus, mebibytes, cores in (("names", 16, 1), ("dictionary", 16, 1), ("names", 64, 2)):
        bench.load(corpus)
        index = lsh(corpus, suffix="_bounded")
        peak = server.peak_memory(index.create, {"maintenance_work_mem": f"{mebibytes}MB"}, cores)
        server.run(f"DROP INDEX {index.name}")
        yield Figure(
            f"Peak memory of a build on `{corpus}`, {CORES[cores]}",
            "B",
            Side(peak),
            Side(mebibytes << 20, name="maintenance_work_mem"),
            Target(times=1),
        )
