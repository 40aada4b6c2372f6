"""Ten nearest neighbours: of names beside pg_trgm's GiST, and of images beside pgvector."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from statistics import mean

import numpy as np
from exact import score_nearest
from figures import RECALL, Figure, Side, Target, timed
from numpy.typing import NDArray
from server import CORES, Server
from workbench import Index, Workbench, corpus_lines, lsh

COUNT = 10
FIRST_QUERIES = 10
IMAGE_WARM_UP_QUERIES = 300
IMAGE_RECALL = 0.97

# pg_trgm's default, and a length that prunes better.
GIST_SIGNATURE_BYTES = (12, 256)

# Values of each index's setting, cheapest first.
LSH_RECALLS = (0.5, 0.7, 0.8, 0.9, 0.95, 0.97, 0.99, 0.999)
EF_SEARCHES = (11, 15, 20, 30, 40, 60, 80, 120, 200, 400)

Queries = list[tuple[int, str]]


def with_ties(ids: NDArray[np.intp], similarities: NDArray[np.float64], own: int) -> set[int]:
    ids, similarities = ids[ids != own], similarities[ids != own]
    if len(ids) > COUNT:
        ids = ids[similarities >= np.partition(similarities, -COUNT)[-COUNT]]
    return set(ids.tolist())


def statement(table: str, distance: str) -> str:
    return f"SELECT id FROM {table} WHERE id <> $1 ORDER BY {distance} LIMIT {COUNT}"


def neighbours(
    server: Server,
    query: str,
    node: str,
    queries: Queries,
    nearest: list[set[int]],
    timed_queries: int | None = None,
) -> Side:
    """Mean seconds of the first `timed_queries`, and recall of all."""
    server.expect_plan(node, query, *queries[0])
    results = [server.ask(query, *parameters) for parameters in queries]
    return Side(
        mean(seconds for seconds, _ in results[:timed_queries]),
        score_nearest([ids for _, ids in results], nearest[: len(queries)], COUNT),
    )


def names(bench: Workbench) -> Iterator[Figure]:
    server = bench.server
    bench.load("names")
    index = lsh("names")
    bench.build(index)
    queries = bench.sample("names", 500)
    shared = bench.scaled(30)
    nearest = [with_ties(*bench.sets("names").similarities(row), row) for row, _ in queries]
    others = bench.other_rows("names")

    def run(index: Index, distance: str, queries: Queries) -> tuple[Side, Side]:
        """On a new connection: its first queries, and the sample after a warm-up."""
        query = statement("names", distance)
        server.reconnect()
        server.expect_plan(index.name, query, *queries[0])
        first = Side(server.warm_up(query, others, FIRST_QUERIES), name=index.label)
        return first, neighbours(server, query, index.name, queries, nearest, shared)

    first, ours = run(index, "trigrams(v) <-> trigrams($2)", queries)
    for length in GIST_SIGNATURE_BYTES:
        key = f"v gist_trgm_ops(siglen = {length})"
        peer = Index("names", "gist", key, f"pg_trgm GiST, siglen {length}")
        bench.build(peer)
        peer_first, theirs = run(peer, "v <-> $2", queries[:shared])
        server.run(f"DROP INDEX {peer.name}")
        yield Figure(
            f"Ten nearest `names`, {shared} queries",
            "s",
            ours,
            replace(theirs, name=peer.label),
            Target(times=30, recall=RECALL),
            headline="Ten nearest names",
        )
        work = f"Ten nearest `names`, first {FIRST_QUERIES} queries"
        yield Figure(work, "s", first, peer_first)


class Images:
    """One table for each extension's vector type, stored in line."""

    def __init__(self, bench: Workbench) -> None:
        self.server = bench.vector_server
        self.has_pgvector = bool(
            self.server.run("SELECT 1 FROM pg_available_extensions WHERE name = 'vector'")
        )
        lines = list(corpus_lines("images", bench.quick))
        self.server.run("CREATE UNLOGGED TABLE pixels (id int, v real[])")
        self.server.copy("pixels", lines)
        self._load("images", "lsh_vector", "to_lsh_vector(v)")
        if self.has_pgvector:
            self.server.run("CREATE EXTENSION vector")
            self._load("embeddings", "vector(784)", "v")
        self.server.run("DROP TABLE pixels")

        texts = [line.decode().strip().partition("\t")[2][1:-1] for line in lines]
        vectors = np.loadtxt(texts, delimiter=",")
        vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
        rows = np.random.default_rng(1).choice(len(texts), bench.scaled(200), replace=False)
        ids = np.arange(1, len(texts) + 1)
        self.queries = [(int(row) + 1, texts[row]) for row in rows]
        unasked = np.setdiff1d(ids - 1, rows)[:IMAGE_WARM_UP_QUERIES]
        self.others = [(int(row) + 1, texts[row]) for row in unasked]
        self.nearest = [
            with_ties(ids, cosines, row + 1)
            for row, cosines in zip(rows, vectors[rows] @ vectors.T, strict=True)
        ]

    def _load(self, table: str, type_name: str, value: str) -> None:
        self.server.run(
            f"""CREATE TABLE {table} (id int, v {type_name});
            ALTER TABLE {table} ALTER v SET STORAGE PLAIN;
            INSERT INTO {table} SELECT id, {value} FROM pixels"""
        )
        self.server.settle(table)
        self.server.warm(table)

    def build(self, index: Index, cores: int) -> float:
        with self.server.cores(cores):
            return timed(
                lambda: self.server.run(index.create),
                reset=lambda: self.server.run(f"DROP INDEX IF EXISTS {index.name}"),
            )

    def search(self, table: str, node: str, count: int | None = None) -> Side:
        form, probe = ("[{}]", "$2::vector")
        if table == "images":
            form, probe = ("{{{}}}", "to_lsh_vector($2::real[])")
        queries = [(row, form.format(text)) for row, text in self.queries[:count]]
        query = statement(table, f"v <=> {probe}")
        self.server.warm_up(query, ((row, form.format(text)) for row, text in self.others))
        return neighbours(self.server, query, node, queries, self.nearest)

    def tuned(self, index: Index, setting: str, values: Sequence[float], recall: float) -> Side:
        """The search at the first of the values that reaches the recall, or else at the last."""
        self.server.warm(index.name)
        for value in values:
            with self.server.using({setting: value}):
                side = self.search(index.table, index.name)
            if side.score and side.score.recall >= recall:
                break
        return replace(side, name=f"{setting} = {value}")


def images(bench: Workbench) -> Iterator[Figure]:
    data = Images(bench)
    server = data.server
    work = f"Ten nearest `images` on PostgreSQL {server.connection.info.server_version // 10000}"
    index = lsh("images", "v")
    hnsw = Index("embeddings", "hnsw", "v vector_cosine_ops", "pgvector HNSW")

    scans = [replace(data.search("images", "Seq Scan", 20), name="sequential scan, lsh_vector")]
    if data.has_pgvector:
        scan = data.search("embeddings", "Seq Scan", 20)
        scans.append(replace(scan, name="sequential scan, pgvector"))
    builds = {cores: data.build(index, cores) for cores in CORES}
    server.run("CHECKPOINT")
    ours = {
        recall: data.tuned(index, "lsh.recall", LSH_RECALLS, recall)
        for recall in (IMAGE_RECALL, RECALL)
    }
    scan = min(scans, key=lambda side: side.value or 0)
    yield Figure(f"{work}, default settings", "s", data.search("images", index.name), scan)
    yield Figure(
        f"{work}, {ours[IMAGE_RECALL].name}",
        "s",
        ours[IMAGE_RECALL],
        scan,
        Target(times=10, recall=IMAGE_RECALL),
    )
    if not data.has_pgvector:
        return

    peer_build = Side(data.build(hnsw, 2), name=f"{hnsw.label}, two cores")
    server.run("CHECKPOINT")
    for recall, side in ours.items():
        theirs = data.tuned(hnsw, "hnsw.ef_search", EF_SEARCHES, recall)
        yield Figure(
            f"{work}, {side.name}",
            "s",
            side,
            replace(theirs, name=f"{hnsw.label}, {theirs.name}"),
            headline="Ten nearest images" if recall == RECALL else "",
        )
    yield Figure("Build on `images`, two cores", "s", Side(builds[2]), peer_build, Target(times=10))
    yield Figure("Build on `images`, one core", "s", Side(builds[1]), peer_build)
    yield Figure(
        "Size on `images`",
        "B",
        Side(server.size(index.name)),
        Side(server.size(hnsw.name), name=hnsw.label),
        Target(times=8),
    )
