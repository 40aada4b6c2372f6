"""Threshold search beside pg_trgm's GIN, with a warm and a cold cache."""

import random
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass, field, replace
from statistics import mean

from exact import as_pairs
from figures import RECALL, TURNS, Figure, Side, Target, score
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
class Searcher:
    """One side of a comparison."""

    index: Index
    queries: Queries
    prepared: bool = False


@dataclass
class Searches:
    first: float  # mean seconds of the connection's first queries
    seconds: dict[int, float] = field(default_factory=dict)
    answers: dict[int, list[int]] = field(default_factory=dict)

    def mean(self, queries: Queries) -> float:
        return mean(self.seconds[row] for row, _ in queries)


def search(
    server: Server, threshold: float, searchers: list[Searcher], others: Queries, first: int = 1
) -> list[Searches]:
    """Each warms up a new connection with the other rows. Then they take turns."""
    with ExitStack() as stack:
        sessions = [stack.enter_context(server.session()) for _ in searchers]
        runs = []
        for session, searcher in zip(sessions, searchers, strict=True):
            query = statement(searcher.index, threshold)
            stack.enter_context(settings(session, searcher.index, threshold))
            session.expect_plan(searcher.index.name, query, searcher.queries[0][1])
            if searcher.prepared:
                session.prepare(query)
            probes = ([text] for _, text in others)
            runs.append(Searches(session.warm_up(query, probes, first)))
        for turn in range(TURNS):
            for session, searcher, run in zip(sessions, searchers, runs, strict=True):
                query, queries = statement(searcher.index, threshold), searcher.queries[turn::TURNS]
                for row, text in random.Random(turn).sample(queries, len(queries)):
                    run.seconds[row], run.answers[row] = session.ask(query, text)
    return runs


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
        searchers = [Searcher(lsh(corpus), queries), Searcher(gin(corpus), shared)]
        run, peer_run = search(bench.server, threshold, searchers, others, first)
        answers, peer_answers = run.answers, peer_run.answers
        ours = sets.score_search(answers, threshold)
        theirs = sets.score_search(peer_answers, threshold)
        work = f"Search `{corpus}` at {threshold}"
        yield Figure(
            f"{work}, {len(shared)} queries",
            "s",
            Side(run.mean(shared), ours),
            Side(peer_run.mean(shared), theirs, gin(corpus).label),
            Target(times=times, recall=RECALL),
            headline=f"Search {corpus} at {threshold}",
        )
        yield Figure(
            f"{work}, first {first} queries",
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


def prepared(bench: Workbench) -> Iterator[Figure]:
    """The shortest search, without the parsing and planning that take a large share of it."""
    corpus, threshold = "names", 0.8
    queries = prepare(bench, corpus)
    count, times = SEARCHES[corpus][threshold]
    shared = queries[: bench.scaled(count)]
    searchers = [Searcher(lsh(corpus), queries, True), Searcher(gin(corpus), shared, True)]
    ours, theirs = (
        Side(run.mean(shared), bench.sets(corpus).score_search(run.answers, threshold))
        for run in search(bench.server, threshold, searchers, bench.other_rows(corpus))
    )
    yield Figure(
        f"Search `{corpus}` at {threshold}, {len(shared)} prepared queries",
        "s",
        ours,
        replace(theirs, name=gin(corpus).label),
        Target(times=times, recall=RECALL),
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
                f"At {threshold}, {union:,} tokens",
                "",
                Side(score=score(found, exact, exact)),
                target=Target(recall=floor),
            )
