"""Dense vectors: the ten nearest beside pgvector's HNSW, and searches by threshold."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from statistics import mean

import numpy as np
from exact import score_nearest
from figures import RECALL, Figure, Side, Target, score, timed
from nearest import COUNT
from server import CORES
from workbench import Index, Workbench, corpus_lines, lsh

# The corpus's last rows are left out of the table, to be queries and to warm up.
QUERIES = 300
WARM_UP_QUERIES = 200
SCANNED_QUERIES = 10

# Cheapest first.
EF_SEARCHES = (10, 20, 30, 40, 50, 60, 80, 120, 160, 200, 300, 400, 600, 1000)

# Each has at least 1,000 matches in all.
THRESHOLDS = {"embeddings": 0.7, "images": 0.975}

# Single precision may put a row on either side of a cosine that is this close to its own.
ROUNDING = 1e-6


class Vectors:
    """A corpus in one table for each extension's type, stored in line."""

    def __init__(self, bench: Workbench, corpus: str) -> None:
        self.server = bench.vector_server
        self.ours, self.theirs = f"{corpus}_ours", f"{corpus}_theirs"
        self.has_pgvector = bool(
            self.server.run("SELECT 1 FROM pg_available_extensions WHERE name = 'vector'")
        )
        lines = list(corpus_lines(corpus, bench.quick))
        texts = [line.decode().strip().partition("\t")[2][1:-1] for line in lines]
        count = bench.scaled(QUERIES)
        rows = len(texts) - count - bench.scaled(WARM_UP_QUERIES)
        self.queries, self.others = texts[rows : rows + count], texts[rows + count :]

        vectors = np.loadtxt(texts, delimiter=",")
        vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
        self.cosines = vectors[rows : rows + count] @ vectors[:rows].T
        tenths = np.partition(self.cosines, -COUNT)[:, -COUNT]
        self.nearest = [
            self.reaching(query, tenth - ROUNDING) for query, tenth in enumerate(tenths)
        ]

        self.server.run("CREATE UNLOGGED TABLE arrays (id int, v real[])")
        self.server.copy("arrays", lines[:rows])
        self._load(self.ours, "lsh_vector", "to_lsh_vector(v)")
        if self.has_pgvector:
            self.server.run("CREATE EXTENSION IF NOT EXISTS vector")
            self._load(self.theirs, f"vector({vectors.shape[1]})", "v")
        self.server.run("DROP TABLE arrays")

    def _load(self, table: str, type_name: str, value: str) -> None:
        self.server.run(
            f"""CREATE TABLE {table} (id int, v {type_name});
            ALTER TABLE {table} ALTER v SET STORAGE PLAIN;
            INSERT INTO {table} SELECT id, {value} FROM arrays"""
        )
        self.server.settle(table)
        self.server.warm(table)

    def reaching(self, query: int, cosine: float) -> set[int]:
        return set((np.flatnonzero(self.cosines[query] >= cosine) + 1).tolist())

    def build(self, index: Index, cores: int) -> float:
        with self.server.cores(cores):
            seconds = timed(
                lambda: self.server.run(index.create),
                reset=lambda: self.server.run(f"DROP INDEX IF EXISTS {index.name}"),
            )
        self.server.run("CHECKPOINT")
        self.server.warm(index.name)
        return seconds

    def ask(
        self, table: str, clause: str, node: str, count: int | None = None
    ) -> tuple[float, list[list[int]]]:
        """Mean seconds, and each query's ids. `clause` has {} for the query's vector."""
        form, probe = ("[{}]", "$1::vector")
        if table != self.theirs:
            form, probe = ("{{{}}}", "to_lsh_vector($1::real[])")
        statement = f"SELECT id FROM {table} {clause.format(probe)}"
        with self.server.session() as session:
            session.expect_plan(node, statement, form.format(self.queries[0]))
            session.warm_up(statement, ([form.format(text)] for text in self.others[:count]))
            results = [session.ask(statement, form.format(text)) for text in self.queries[:count]]
        return mean(seconds for seconds, _ in results), [ids for _, ids in results]

    def ten_nearest(self, table: str, node: str, count: int | None = None) -> Side:
        seconds, answers = self.ask(table, f"ORDER BY v <=> {{}} LIMIT {COUNT}", node, count)
        return Side(seconds, score_nearest(answers, self.nearest[:count], COUNT))

    def within(self, table: str, node: str, threshold: float) -> Side:
        seconds, answers = self.ask(table, f"WHERE lsh_similar(v, {{}}, {threshold})", node)

        def pairs(cosine: float) -> set[tuple[int, int]]:
            return {(at, row) for at in range(len(answers)) for row in self.reaching(at, cosine)}

        found = [(at, row) for at, ids in enumerate(answers) for row in ids]
        return Side(seconds, score(found, pairs(threshold - ROUNDING), pairs(threshold + ROUNDING)))

    def hnsw_at(self, index: Index, recalls: Sequence[float]) -> Iterator[Side]:
        """For each of some ascending recalls, the cheapest search that reaches it, or the last."""
        wanted = list(recalls)
        try:
            for ef_search in EF_SEARCHES:
                self.server.run(f"ALTER ROLE CURRENT_USER SET hnsw.ef_search = {ef_search}")
                side = self.ten_nearest(index.table, index.name)
                reached = side.score.recall if side.score and ef_search < EF_SEARCHES[-1] else 1
                while wanted and reached >= wanted[0]:
                    wanted.pop(0)
                    yield replace(side, name=f"{index.label}, hnsw.ef_search = {ef_search}")
                if not wanted:
                    return
        finally:
            self.server.run("ALTER ROLE CURRENT_USER RESET hnsw.ef_search")


def beside_hnsw(data: Vectors, corpus: str, ours: Side, index: Index) -> Iterator[Figure]:
    server = data.server
    hnsw = Index(data.theirs, "hnsw", "v vector_cosine_ops", "pgvector HNSW")
    builds = {cores: data.build(index, cores) for cores in CORES}
    peer_build = Side(data.build(hnsw, 2), name=f"{hnsw.label}, two cores")
    low, high = data.hnsw_at(hnsw, (0.95, RECALL))
    target = Target(times=1, recall=RECALL)
    yield Figure(f"Ten nearest `{corpus}`", "s", ours, high, target, f"Ten nearest {corpus}")
    yield Figure(f"Ten nearest `{corpus}`", "s", ours, low)
    yield Figure(f"Build on `{corpus}`, two cores", "s", Side(builds[2]), peer_build, Target(30))
    yield Figure(f"Build on `{corpus}`, one core", "s", Side(builds[1]), peer_build)
    yield Figure(
        f"Size on `{corpus}`",
        "B",
        Side(server.size(index.name)),
        Side(server.size(hnsw.name), name=hnsw.label),
        Target(times=5),
    )


def searches(bench: Workbench, corpus: str) -> Iterator[Figure]:
    data = Vectors(bench, corpus)
    server = data.server
    index = lsh(data.ours, "v")
    threshold = THRESHOLDS[corpus]
    scan = data.ten_nearest(data.ours, "Seq Scan", SCANNED_QUERIES)
    scan = replace(scan, name="sequential scan")

    server.run(f"{index.create} WITH (bits = 2)")
    server.warm(index.name)
    by_hashes = replace(data.within(data.ours, index.name, threshold), name="index with bits = 2")
    data.build(index, 1)
    ours = data.ten_nearest(data.ours, index.name)
    yield Figure(f"Ten nearest `{corpus}`", "s", ours, scan, Target(times=10, recall=RECALL))
    yield Figure(
        f"`{corpus}` at cosine {threshold}",
        "s",
        data.within(data.ours, index.name, threshold),
        by_hashes,
        Target(times=0.9, recall=RECALL),
    )
    if data.has_pgvector:
        yield from beside_hnsw(data, corpus, ours, index)

    filled = lsh(f"{corpus}_filled", "v")
    server.run(f"CREATE TABLE {filled.table} (LIKE {data.ours} INCLUDING STORAGE)")
    server.run(filled.create)
    server.run(f"INSERT INTO {filled.table} TABLE {data.ours}")
    server.settle(filled.table)
    server.warm(filled.table, filled.name)
    yield Figure(
        f"Ten nearest `{corpus}`, inserted into an empty index",
        "s",
        data.ten_nearest(filled.table, filled.name),
        replace(ours, name="index built on the rows"),
        Target(recall=RECALL),
    )
    server.run(f"DROP TABLE IF EXISTS {data.ours}, {data.theirs}, {filled.table}")


CASES = {f"nearest-{corpus}": partial(searches, corpus=corpus) for corpus in THRESHOLDS}
