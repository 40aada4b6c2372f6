"""The ten nearest names, beside pg_trgm's GiST."""

from collections.abc import Iterator
from dataclasses import replace
from statistics import mean

import numpy as np
from exact import Sets, score_nearest
from figures import RECALL, Figure, Side, Target
from queries import Postings, Queries
from workbench import TRIGRAMS, Index, Workbench, lsh

COUNT = 10
QUERIES = 300
PEER_QUERIES = 30
FIRST_QUERIES = 10

# Typing errors take a query down to about this similarity with its row.
EDITED_SIMILARITY = 0.5

# pg_trgm's default, and a length that prunes better.
GIST_SIGNATURE_BYTES = (12, 256)


def true_neighbours(bench: Workbench, queries: Queries) -> list[set[int]]:
    """The nearest names to each query, and every name that ties with the last."""
    bench.server.run(
        """CREATE TEMPORARY TABLE asked AS
        SELECT * FROM unnest($1::text[]) WITH ORDINALITY AS texts(v, id)""",
        [text for _, text in queries],
    )
    asked = Sets(bench.server, "asked", TRIGRAMS)
    bench.server.run("DROP TABLE asked")
    postings = Postings(bench.sets("names"))
    nearest = []
    for tokens in np.split(asked.tokens, asked.offsets[1:-1]):
        for threshold in (0.3, 0.1, 0):
            matches = postings.matches(tokens, threshold)
            if len(matches) >= COUNT:
                break
        last = min(sorted(matches.values())[-COUNT:], default=0)
        nearest.append({row for row, similarity in matches.items() if similarity >= last})
    return nearest


def names(bench: Workbench) -> Iterator[Figure]:
    server = bench.server
    bench.load("names")
    index = lsh("names")
    bench.build(index)
    work = bench.edited("names", EDITED_SIMILARITY)
    queries = work.queries[: bench.scaled(QUERIES)]
    shared = bench.scaled(PEER_QUERIES)
    nearest = true_neighbours(bench, queries)

    def run(index: Index, distance: str, queries: Queries) -> tuple[Side, Side]:
        """On a new connection: its first queries, and after a warm-up, the shared ones."""
        query = f"SELECT id FROM names ORDER BY {distance} LIMIT {COUNT}"
        server.reconnect()
        server.expect_plan(index.name, query, queries[0][1])
        first = server.warm_up(query, ([text] for _, text in work.others), FIRST_QUERIES)
        results = [server.ask(query, text) for _, text in queries]
        return Side(first, name=index.label), Side(
            mean(seconds for seconds, _ in results[:shared]),
            score_nearest([ids for _, ids in results], nearest[: len(queries)], COUNT),
        )

    first, ours = run(index, "trigrams(v) <-> trigrams($1)", queries)
    for length in GIST_SIGNATURE_BYTES:
        key = f"v gist_trgm_ops(siglen = {length})"
        peer = Index("names", "gist", key, f"pg_trgm GiST, siglen {length}")
        server.run(peer.create)
        server.run("CHECKPOINT")
        server.warm(peer.name)
        peer_first, theirs = run(peer, "v <-> $1", queries[:shared])
        server.run(f"DROP INDEX {peer.name}")
        yield Figure(
            f"Ten nearest `names`, {shared} queries",
            "s",
            ours,
            replace(theirs, name=peer.label),
            Target(times=30, recall=RECALL),
            headline="Ten nearest names",
        )
        yield Figure(f"Ten nearest `names`, first {FIRST_QUERIES} queries", "s", first, peer_first)
