"""Threshold search beside pg_trgm's GIN, with a warm and a cold cache."""

from collections.abc import Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass
from statistics import mean

from exact import as_pairs
from figures import RECALL, Figure, Side, Target, score
from server import Server
from workbench import QUERIES, Index, Workbench, gin, lsh

COLD_QUERIES = 5

# Corpus -> threshold -> (queries that pg_trgm has time for, times as fast that we must be).
SEARCHES = {
    "names": {0.5: (300, 5), 0.8: (300, 25)},
    "dictionary": {0.5: (10, 300), 0.8: (30, 50)},
}

Queries = list[tuple[int, str]]


def statement(index: Index, threshold: float) -> str:
    if index.method == "gin":
        return f"SELECT id FROM {index.table} WHERE v % $1"
    return f"SELECT id FROM {index.table} WHERE lsh_similar(trigrams(v), trigrams($1), {threshold})"


def settings(server: Server, index: Index, threshold: float) -> AbstractContextManager[None]:
    """pg_trgm is held to its index, which is its fastest plan. Ours must be chosen unprompted."""
    forced = {"pg_trgm.similarity_threshold": threshold, "enable_seqscan": "off"}
    return server.using(forced if index.method == "gin" else {})


@dataclass(frozen=True)
class Searches:
    seconds: list[float]
    answers: dict[int, list[int]]
    first: float  # mean seconds of the connection's first queries


def search(
    server: Server,
    index: Index,
    threshold: float,
    queries: Queries,
    others: Queries,
    first: int = 1,
) -> Searches:
    """Runs the queries on a new connection, after a warm-up with the others."""
    query = statement(index, threshold)
    server.reconnect()
    with settings(server, index, threshold):
        server.expect_plan(index.name, query, queries[0][1])
        start = server.warm_up(query, ([text] for _, text in others), first)
        results = {row: server.ask(query, text) for row, text in queries}
    seconds = [seconds for seconds, _ in results.values()]
    return Searches(seconds, {row: ids for row, (_, ids) in results.items()}, start)


def cold_search(server: Server, index: Index, threshold: float, queries: Queries) -> float:
    """Mean seconds of the first search after a restart. Planning it once reads the catalogs."""
    query = statement(index, threshold)
    times = []
    for _, text in queries[:COLD_QUERIES]:
        server.chill()
        with settings(server, index, threshold):
            server.expect_plan(index.name, query, text)
            times.append(server.ask(query, text)[0])
    return mean(times)


def prepare(bench: Workbench, corpus: str) -> Queries:
    bench.load(corpus)
    bench.build(lsh(corpus))
    bench.build(gin(corpus))
    return bench.sample(corpus, QUERIES)


def warm(bench: Workbench, corpus: str) -> Iterator[Figure]:
    queries = prepare(bench, corpus)
    others = bench.other_rows(corpus)
    sets = bench.sets(corpus)
    for threshold, (count, times) in SEARCHES[corpus].items():
        shared = queries[: bench.scaled(count)]
        first = max(len(shared) // 10, 2)
        run = search(bench.server, lsh(corpus), threshold, queries, others, first)
        peer_run = search(bench.server, gin(corpus), threshold, shared, others, first)
        seconds, answers, peer_answers = run.seconds, run.answers, peer_run.answers
        ours = sets.score_search(answers, threshold)
        theirs = sets.score_search(peer_answers, threshold)
        work = f"Search `{corpus}` at {threshold}"
        yield Figure(
            f"{work}, mean of {len(shared)} queries",
            "s",
            Side(mean(seconds[: len(shared)]), ours),
            Side(mean(peer_run.seconds), theirs, gin(corpus).label),
            Target(times=times, recall=RECALL),
            headline=f"Search {corpus} at {threshold}",
        )
        yield Figure(f"{work}, mean of {len(queries):,} queries", "s", Side(mean(seconds), ours))
        yield Figure(
            f"{work}, first {first} queries of a connection",
            "s",
            Side(run.first),
            Side(peer_run.first, name=gin(corpus).label),
        )
        if (corpus, threshold) == ("names", 0.5):
            rows = as_pairs(peer_answers)
            found = as_pairs({row: answers[row] for row in peer_answers})
            yield Figure(
                f"{work}, against the rows that pg_trgm returns",
                "",
                Side(score=score(found, rows, rows)),
                target=Target(recall=RECALL),
            )


def cold(bench: Workbench) -> Iterator[Figure]:
    for corpus in SEARCHES:
        queries = prepare(bench, corpus)
        yield Figure(
            f"Search `{corpus}` at 0.8, cold cache",
            "s",
            Side(cold_search(bench.server, lsh(corpus), 0.8, queries)),
            Side(cold_search(bench.server, gin(corpus), 0.8, queries), name=gin(corpus).label),
        )


def planted(bench: Workbench) -> Iterator[Figure]:
    """Pairs of integer sets whose Jaccard is exactly the threshold."""
    server = bench.server
    for threshold, smallest in {0.3: 10, 0.5: 4, 0.8: 5, 0.95: 20}.items():
        for union, count in ((smallest, 4000), (100, 4000), (5000, 500)):
            pairs = bench.scaled(count)
            common = round(threshold * union)
            own = (union - common) // 2
            server.run(
                f"""DROP TABLE IF EXISTS planted;
                CREATE TABLE planted AS
                SELECT id,
                    to_lsh_set(ARRAY(SELECT generate_series(at + 1, at + {own + common}))) AS v,
                    to_lsh_set(ARRAY(SELECT generate_series(at + {own + 1}, at + {union}))) AS probe
                FROM generate_series(1, {pairs}) id, LATERAL (SELECT id * {union} AS at) start;
                {lsh("planted", "v").create}"""
            )
            query = f"""SELECT q.id, found.id FROM planted q, LATERAL (
                SELECT id FROM planted WHERE lsh_similar(v, q.probe, {threshold}) OFFSET 0) found"""
            with server.using({"enable_seqscan": "off"}):
                server.expect_plan("planted_lsh", query)
                found = server.run(query)
            exact = [(row, row) for row in range(1, pairs + 1)]
            # Three standard errors of a sample of this size.
            floor = round(RECALL - 3 * (RECALL * (1 - RECALL) / pairs) ** 0.5, 3)
            yield Figure(
                f"Exactly at {threshold}, {union:,} tokens in the union",
                "",
                Side(score=score(found, exact, exact)),
                target=Target(recall=floor),
            )
