"""The servers, tables and indexes that cases share. Each is made when first asked for."""

import os
import random
import subprocess
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import islice
from pathlib import Path

import numpy as np
from corpus import CORPORA, write
from exact import Sets
from figures import timed
from numpy.typing import NDArray
from queries import Postings, Queries, Workload, edit
from server import TOP, Server

QUICK_SHARE = 20
QUERIES = 1000
WARM_UP_QUERIES = 5000

# Edited queries are added in batches, until so many matches that are not copies back a recall.
MATCHES = 1000
BATCH = 500

TRIGRAMS = "trigrams(v)"
WORD_SHINGLES = "shingles(v, 3, 'word')"


@dataclass(frozen=True)
class Index:
    table: str
    method: str
    key: str
    label: str
    suffix: str = ""

    @property
    def name(self) -> str:
        return f"{self.table}_{self.method}{self.suffix}"

    @property
    def create(self) -> str:
        return f"CREATE INDEX {self.name} ON {self.table} USING {self.method} ({self.key})"


def lsh(table: str, key: str = TRIGRAMS, suffix: str = "") -> Index:
    return Index(table, "lsh", key, "", suffix)


def gin(table: str) -> Index:
    return Index(table, "gin", "v gin_trgm_ops", "pg_trgm GIN")


def tf_idf_query(table: str) -> str:
    return f"""WITH terms AS (
            SELECT id, lexeme COLLATE "C", cardinality(positions) AS occurrences
            FROM {table}, unnest(to_tsvector('english', v))),
        idf AS (
            SELECT lexeme, ln(1 + (SELECT count(*) FROM {table}) / count(*)::float8) AS weight
            FROM terms GROUP BY lexeme)
        SELECT id, to_lsh_vector(array_agg(lexeme), array_agg(occurrences * weight)) AS v
        FROM terms JOIN idf USING (lexeme) GROUP BY id"""


def corpus_lines(name: str, quick: bool) -> Iterator[bytes]:
    lines = write(CORPORA[name]).read_bytes().splitlines(keepends=True)
    return islice(lines, len(lines) // QUICK_SHARE if quick else None)


@cache
def shuffled_ids(rows: int) -> list[int]:
    return random.Random(1).sample(range(1, rows + 1), rows)


class Workbench:
    """Every table has the columns id, from 1 without gaps, and v."""

    def __init__(self, quick: bool) -> None:
        self.quick = quick
        self.share = 1 / QUICK_SHARE if quick else 1
        self.scratch = Path(os.environ["LSH_SCRATCH"])
        self._build_seconds: dict[tuple[Index, int], float] = {}
        self._sets: dict[tuple[str, str], Sets] = {}
        self._postings: dict[tuple[str, str], Postings] = {}
        self._workloads: dict[tuple[str, float, str], Workload] = {}

    @cached_property
    def server(self) -> Server:
        return Server(self.scratch / "main", os.environ["PG_CONFIG"])

    @cached_property
    def vector_server(self) -> Server:
        """The main server if it has pgvector, or else a PostgreSQL 18 that may."""
        if self.server.run("SELECT 1 FROM pg_available_extensions WHERE name = 'vector'"):
            return self.server
        command = [str(TOP / "scripts/get-postgres.sh"), "18"]
        found = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=False)
        if found.returncode:
            return self.server
        return Server(self.scratch / "vector", found.stdout.strip())

    def restart(self) -> None:
        """Ends whatever a failed case left running or set."""
        for server in {value for value in vars(self).values() if isinstance(value, Server)}:
            server.restart()

    def scaled(self, count: int) -> int:
        return max(count // QUICK_SHARE, 3) if self.quick else count

    def load(self, corpus: str) -> None:
        if not self.server.exists(corpus):
            self.server.run(f"CREATE TABLE {corpus} (id int, v text)")
            self.server.copy(corpus, corpus_lines(corpus, self.quick))
            self.server.settle(corpus)
        self.server.warm(corpus)

    def build(self, index: Index, cores: int = 1) -> float:
        """Makes sure that the index exists and is cached. Returns the seconds that a build took."""
        server = self.server
        if (index, cores) not in self._build_seconds or not server.exists(index.name):
            server.warm(index.table)
            with server.cores(cores):
                self._build_seconds[index, cores] = timed(
                    lambda: server.run(index.create),
                    reset=lambda: server.run(f"DROP INDEX IF EXISTS {index.name}"),
                )
            server.run("CHECKPOINT")
        server.warm(index.name)
        return self._build_seconds[index, cores]

    def sets(self, table: str, value: str = TRIGRAMS) -> Sets:
        if (table, value) not in self._sets:
            self._sets[table, value] = Sets(self.server, table, value)
        return self._sets[table, value]

    def sample(self, table: str, count: int) -> list[tuple[int, str]]:
        """Rows in a seeded random order, so that a shorter sample is the start of a longer."""
        ids = shuffled_ids(self.server.count(table))[: self.scaled(count)]
        texts = dict(self.server.run(f"SELECT id, v FROM {table} WHERE id = ANY($1::int[])", ids))
        return [(row, texts[row]) for row in ids]

    def edited(self, table: str, threshold: float, value: str = TRIGRAMS) -> Workload:
        """Seeded random rows with typing errors, whether or not they still match anything."""
        key = table, threshold, value
        if key not in self._workloads:
            if (table, value) not in self._postings:
                self._postings[table, value] = Postings(self.sets(table, value))
            postings = self._postings[table, value]
            ids, batch = shuffled_ids(len(postings.sizes)), self.scaled(BATCH)
            spare = self.scaled(WARM_UP_QUERIES)
            work = Workload(self._edit(table, ids[-spare:], threshold, value))
            for first in range(0, len(ids) - spare - batch, batch):
                queries = self._edit(table, ids[first : first + batch], threshold, value)
                texts = [text for _, text in queries]
                for (row, _), tokens in zip(queries, self._tokens(texts, value), strict=True):
                    work.matches[row] = postings.matches(tokens, threshold)
                work.queries += queries
                if work.unequal_matches >= self.scaled(MATCHES):
                    break
            self._workloads[key] = work
        return self._workloads[key]

    def _edit(self, table: str, ids: list[int], threshold: float, value: str) -> Queries:
        query = (
            f"SELECT id, v, lsh_size({value}) FROM {table} WHERE id IN (SELECT unnest($1::int[]))"
        )
        texts = {
            row: edit(text, tokens, threshold, random.Random(row))
            for row, text, tokens in self.server.run(query, ids)
        }
        return [(row, texts[row]) for row in ids]

    def _tokens(self, texts: list[str], value: str) -> list[NDArray[np.uint64]]:
        self.server.run(
            """CREATE TEMPORARY TABLE edited AS
            SELECT * FROM unnest($1::text[]) WITH ORDINALITY AS texts(v, id)""",
            texts,
        )
        sets = Sets(self.server, "edited", value)
        self.server.run("DROP TABLE edited")
        return np.split(sets.tokens, sets.offsets[1:-1])
