"""Building and filling an index, beside pg_trgm's GIN."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from time import perf_counter

from figures import RECALL, Figure, Side, Target
from search import Searcher, search
from server import CORES, Server
from workbench import QUERIES, WORD_SHINGLES, Index, Workbench, gin, lsh

# Corpus -> (times as fast as GIN that a build must be, bytes a row at most).
BUILDS = {"names": (1, 150), "dictionary": (8, 400), "code": (15, 400)}


def build(bench: Workbench, corpus: str) -> Iterator[Figure]:
    server = bench.server
    times, row_bytes = BUILDS[corpus]
    bench.load(corpus)
    rows = server.count(corpus)
    peer = gin(corpus)
    peer_time = Side(bench.build(peer), name=f"{peer.label}, one core")
    peer_size = Side(server.size(peer.name) / rows, name=peer.label)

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
        Target(times=2) if has_targets else None,
    )
    yield Figure(
        f"Slowest insert of `{corpus}`",
        "s",
        Side(ours.slowest_row),
        Side(theirs.slowest_row, name=peer.label),
        Target(most=1),
    )

    # No VACUUM: the index is searched as the inserts left it.
    server.run("ANALYZE filled; SELECT count(*) FROM filled")
    server.warm(filled.table, filled.name)
    bench.build(lsh(corpus))
    queries, others = bench.sample(corpus, QUERIES), bench.other_rows(corpus)
    searchers = [Searcher(filled, queries), Searcher(lsh(corpus), queries)]
    built = "lsh, indexed afterwards"
    for threshold in (0.5, 0.8):
        as_filled, as_built = (
            Side(run.mean(queries), bench.sets(corpus).score_search(run.answers, threshold))
            for run in search(server, threshold, searchers, others)
        )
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
