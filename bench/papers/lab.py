"""What the experiments share: samples of the corpora, the backend's clock, and formats."""

import random
from collections.abc import Iterator
from contextlib import contextmanager
from time import clock_gettime
from typing import Any

import numpy as np
from exact import Sets
from numpy.typing import NDArray
from server import Server
from workbench import corpus_lines

Array = NDArray[Any]
Blocks = dict[str, str]

SEED = 1


class Lab:
    def __init__(self, server: Server) -> None:
        self.server = server

    def sample(self, corpus: str, rows: int) -> str:
        """The name of a table (id, v) of random rows, in random order, with ids from 1."""
        name = f"{corpus}_{rows}"
        if not self.server.exists(name):
            lines = random.Random(SEED).sample(list(corpus_lines(corpus, quick=False)), rows)
            kind = "real[]" if corpus == "images" else "text"
            self.server.run(f"CREATE TABLE {name} (id serial, v {kind})")
            self.server.copy(f"{name} (v)", (line.partition(b"\t")[2] for line in lines))
        return name

    @contextmanager
    def table(self, name: str, query: str) -> Iterator[None]:
        self.server.run(f"CREATE UNLOGGED TABLE {name} AS {query}")
        self.server.run(f"VACUUM ANALYZE {name}")
        try:
            yield
        finally:
            self.server.run(f"DROP TABLE {name}")

    def incidence(self, table: str) -> Any:
        """A table of sets as a sparse matrix, with a column for each token."""
        return Sets(self.server, table, "v").by_row

    def pixels(self, table: str) -> Array:
        return np.array([row[0] for row in self.binary(f"SELECT v FROM {table} ORDER BY id")])

    def binary(self, query: str) -> list[tuple[Any, ...]]:
        return self.server.connection.execute(query.encode(), binary=True).fetchall()

    def cpu_seconds(self, statement: str, *parameters: object) -> float:
        """The backend's CPU time: the least of up to three runs, if they are short."""
        # What clock_getcpuclockid() gives on Linux. Python does not wrap it.
        clock = ~self.server.connection.info.backend_pid << 3 | 2
        times: list[float] = []
        while len(times) < 3 and sum(times) < 0.5:
            start = clock_gettime(clock)
            self.server.run(statement, *parameters)
            times.append(clock_gettime(clock) - start)
        return min(times)


def percent(share: float) -> str:
    return "not reached" if np.isnan(share) else f"{float(f'{100 * share:.2g}'):g}%"
