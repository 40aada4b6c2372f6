"""Threshold search beside pg_trgm's GIN, with a warm and a cold cache."""

import random
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass, field
from statistics import mean

from figures import RECALL, TURNS, Figure, Side, Target, score
from queries import Queries, Workload
from server import Server
from workbench import Index, Workbench, gin, lsh

COLD_QUERIES = 5
FIRST_QUERIES = 10

# pg_trgm answers the first queries for so long, and at least so many of them.
PEER_SECONDS = 6
PEER_QUERIES = 5

# Corpus -> threshold -> times as fast that we must be. 0.3 is pg_trgm's default.
SEARCHES: dict[str, dict[float, float | None]] = {
    "names": {0.3: None, 0.5: 5, 0.8: 25},
    "dictionary": {0.3: None, 0.5: 300, 0.8: 50},
}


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
    budget: float | None = None  # seconds, for a side that cannot answer every query


@dataclass
class Searches:
    first: float  # mean seconds of the connection's first queries
    seconds: dict[int, float] = field(default_factory=dict)
    answers: dict[int, list[int]] = field(default_factory=dict)

    def mean(self, queries: Queries) -> float:
        return mean(self.seconds[row] for row, _ in queries)


def turn_queries(searcher: Searcher, run: Searches, turn: int) -> Iterator[tuple[int, str]]:
    """A share of the queries; or with a budget, the next ones until a share of it is spent."""
    if searcher.budget is None:
        queries = searcher.queries[turn::TURNS]
        yield from random.Random(turn).sample(queries, len(queries))
        return
    share = (turn + 1) / TURNS
    for query in searcher.queries[len(run.seconds) :]:
        spent = sum(run.seconds.values()) >= share * searcher.budget
        if spent and len(run.seconds) >= share * PEER_QUERIES:
            return
        yield query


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
                query = statement(searcher.index, threshold)
                for row, text in turn_queries(searcher, run, turn):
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


def prepare(bench: Workbench, corpus: str, threshold: float) -> Workload:
    bench.load(corpus)
    bench.build(lsh(corpus))
    bench.build(gin(corpus))
    return bench.edited(corpus, threshold)


def contest(
    bench: Workbench, corpus: str, threshold: float, prepared: bool = False, first: int = 1
) -> list[Searches]:
    """Our searches and pg_trgm's, once prepare() has made the indexes."""
    work = bench.edited(corpus, threshold)
    searchers = [
        Searcher(lsh(corpus), work.queries, prepared),
        Searcher(gin(corpus), work.queries, prepared, PEER_SECONDS * bench.share),
    ]
    return search(bench.server, threshold, searchers, work.others, first)


def sides(work: Workload, ours: Searches, theirs: Searches, peer: Index) -> tuple[Side, Side]:
    """Our time is the longer of two means: of all queries, and of those that the peer answered."""
    shared = work.queries[: len(theirs.seconds)]
    name = f"{peer.label}, {len(shared):,} of {len(work.queries):,} queries"
    return (
        Side(max(ours.mean(work.queries), ours.mean(shared)), work.score(ours.answers)),
        Side(theirs.mean(shared), work.score(theirs.answers), name),
    )


def warm(bench: Workbench, corpus: str) -> Iterator[Figure]:
    peer = gin(corpus)
    for threshold, times in SEARCHES[corpus].items():
        work = prepare(bench, corpus, threshold)
        # Only the shortest searches feel the work of a new connection.
        first = FIRST_QUERIES if threshold == 0.8 else 1
        ours, theirs = contest(bench, corpus, threshold, first=first)
        label = f"Search `{corpus}` at {threshold}"
        yield Figure(
            label,
            "s",
            *sides(work, ours, theirs, peer),
            Target(times=times, recall=RECALL),
            headline=f"Search {corpus} at {threshold}",
        )
        if first > 1:
            label += f", a connection's first {first} queries"
            yield Figure(label, "s", Side(ours.first), Side(theirs.first, name=peer.label))


def prepared(bench: Workbench) -> Iterator[Figure]:
    """The shortest search, without the parsing and planning that take a large share of it."""
    corpus, threshold = "names", 0.8
    work = prepare(bench, corpus, threshold)
    ours, theirs = contest(bench, corpus, threshold, prepared=True)
    yield Figure(
        f"Search `{corpus}` at {threshold}, prepared",
        "s",
        *sides(work, ours, theirs, gin(corpus)),
        Target(times=SEARCHES[corpus][threshold], recall=RECALL),
    )


def cold(bench: Workbench) -> Iterator[Figure]:
    for corpus in SEARCHES:
        queries = prepare(bench, corpus, 0.8).queries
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
        for union, count in ((smallest, 4000), (100, 4000), (5000, 1000)):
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
