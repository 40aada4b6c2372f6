"""Searches as a server meets them: on stock settings, with little memory, and from many clients."""

import multiprocessing
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from itertools import cycle
from time import monotonic, sleep

import pairs
import search
from figures import MB, RECALL, Figure, Side, Target
from queries import Queries, Workload
from server import SETTINGS, STOCK, Server
from workbench import Index, Workbench, gin, lsh

SEARCHES = (("names", 0.5), ("dictionary", 0.8))

SMALL_BUFFERS_KIB = 8192

CLIENTS = 8
CLIENT_SECONDS = 4
CONNECTING_SECONDS = 0.5


def searches(bench: Workbench, settings: dict[str, str], note: str) -> Iterator[Figure]:
    """`note` may name the {size} of our index."""
    server = bench.server
    workloads = [search.prepare(bench, corpus, threshold) for corpus, threshold in SEARCHES]
    with server.restarted(settings):
        for (corpus, threshold), work in zip(SEARCHES, workloads, strict=True):
            ours, theirs = search.contest(bench, corpus, threshold)
            size = f"{server.size(lsh(corpus).name) / MB:.0f} MB"
            yield Figure(
                f"Search `{corpus}` at {threshold}, {note.format(size=size)}",
                "s",
                *search.sides(work, ours, theirs, gin(corpus)),
                Target(recall=RECALL),
            )


def stock(bench: Workbench) -> Iterator[Figure]:
    yield from searches(bench, STOCK, "stock settings")
    server, threshold = bench.server, pairs.CODE_THRESHOLD
    bench.load("code")
    exact = pairs.find(server, pairs.CODE, threshold, "recall => 1")
    tuned = pairs.ours(server, pairs.CODE, threshold, exact)
    with server.restarted(STOCK), server.cores(1):
        side = pairs.ours(server, pairs.CODE, threshold, exact)
    yield Figure(
        f"All pairs of `code` at {threshold}, stock settings, one core",
        "s",
        side,
        Side(tuned.value, name="tuned settings"),
        Target(recall=RECALL),
    )


def small_buffers(bench: Workbench) -> Iterator[Figure]:
    kibibytes = bench.scaled(SMALL_BUFFERS_KIB)
    settings = SETTINGS | {"shared_buffers": f"{kibibytes}kB"}
    note = f"{{size}} of index, `shared_buffers` {kibibytes / 1024:.2g}MB"
    return searches(bench, settings, note)


@dataclass(frozen=True)
class Served:
    queries: int
    seconds: float
    answers: dict[int, list[int]]


# Forked clients inherit it, since a connection cannot be pickled.
connect: list[Callable[[], Server]] = []


def client(
    index: Index, threshold: float, start: float, seconds: float, queries: Queries
) -> Served:
    """Repeats its queries from `start` on, and finishes the one that runs when the time is up."""
    server = connect[0]()
    statement = search.statement(index, threshold)
    answers = {}
    count = 0
    with server.connection, search.settings(server, index, threshold):
        server.expect_plan(index.name, statement, queries[0][1])
        sleep(max(start - monotonic(), 0))
        for row, text in cycle(queries):
            answers[row] = server.ask(statement, text)[1]
            count += 1
            if monotonic() >= start + seconds:
                break
        return Served(count, monotonic() - start, answers)


def throughput(bench: Workbench, index: Index, threshold: float, work: Workload) -> Side:
    connect[:] = [bench.server.connected]
    start = monotonic() + CONNECTING_SECONDS
    serve = partial(client, index, threshold, start, CLIENT_SECONDS * bench.share)
    with ProcessPoolExecutor(CLIENTS, multiprocessing.get_context("fork")) as clients:
        served = list(clients.map(serve, (work.queries[n::CLIENTS] for n in range(CLIENTS))))
    seconds = max(part.seconds for part in served) / sum(part.queries for part in served)
    answers = {row: ids for part in served for row, ids in part.answers.items()}
    return Side(seconds, work.score(answers), index.label)


def clients(bench: Workbench) -> Iterator[Figure]:
    for corpus, threshold in SEARCHES:
        work = search.prepare(bench, corpus, threshold)
        yield Figure(
            f"Search `{corpus}` at {threshold}, {CLIENTS} clients on two cores",
            "s/query",
            throughput(bench, lsh(corpus), threshold, work),
            throughput(bench, gin(corpus), threshold, work),
            Target(recall=RECALL),
        )


CASES: dict[str, Callable[[Workbench], Iterator[Figure]]] = {
    "serving-stock": stock,
    "serving-buffers": small_buffers,
    "serving-clients": clients,
}
