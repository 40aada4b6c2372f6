"""A private PostgreSQL server, and the measurements that need its processes and files."""

import copy
import os
import platform
import re
import subprocess
import threading
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from statistics import mean
from time import perf_counter
from typing import Any

import psycopg
from psycopg import pq, sql

TOP = Path(__file__).resolve().parent.parent

SETTINGS = {
    "fsync": "on",
    "shared_buffers": "4GB",
    "work_mem": "256MB",
    "maintenance_work_mem": "1GB",
    "max_wal_size": "16GB",
    "checkpoint_timeout": "1h",
    "random_page_cost": "1.1",
    "default_toast_compression": "lz4",
    "autovacuum": "off",
    "jit": "off",
    "statement_timeout": "5min",
    "max_parallel_workers_per_gather": "0",
    "max_parallel_maintenance_workers": "0",
}

# What initdb chooses. The sandbox alone would turn fsync off.
STOCK = {"fsync": "on"}

WARM_UP_SECONDS = 1.5

CORES = {1: "one core", 2: "two cores"}


def private_bytes(pid: int) -> int:
    with suppress(OSError, IndexError):
        return 1024 * int(Path(f"/proc/{pid}/status").read_text().split("RssAnon:")[1].split()[0])
    return 0


def parallel_workers(postmaster: int) -> Iterator[int]:
    for child in Path(f"/proc/{postmaster}/task/{postmaster}/children").read_text().split():
        with suppress(OSError):
            if b"parallel worker" in Path(f"/proc/{child}/cmdline").read_bytes():
                yield int(child)


def statement_name(statement: str) -> bytes:
    return b"%d" % hash(statement)


@dataclass(frozen=True)
class Watched:
    rows: list[tuple[Any, ...]]
    seconds: float
    peak_bytes: int  # beyond those of an idle backend


class Server:
    def __init__(self, folder: Path, pg_config: str) -> None:
        self.folder = folder
        self.pg_config = pg_config
        self.data = folder / "server/data"
        self.settings: Mapping[str, str] = SETTINGS
        self._sandbox("install")
        self.start()
        self.run("CREATE EXTENSION minhash_lsh; CREATE EXTENSION pg_trgm")
        self.run("CREATE EXTENSION pg_prewarm")

    def _sandbox(self, *arguments: str) -> None:
        command = [str(TOP / "scripts/sandbox.sh"), str(self.folder), *arguments]
        subprocess.run(command, check=True, env=os.environ | {"PG_CONFIG": self.pg_config})

    def start(self) -> None:
        self._sandbox("start", *(f"--{name}={value}" for name, value in self.settings.items()))
        self._connect()

    def stop(self) -> None:
        self.connection.close()
        self._sandbox("stop")

    @contextmanager
    def restarted(self, settings: Mapping[str, str]) -> Iterator[None]:
        """The same data on a server with these settings instead."""
        usual = self.settings
        self.stop()
        self.settings = settings
        try:
            self.start()
            yield
        finally:
            self.settings = usual
            self.restart()

    def restart(self) -> None:
        """Also of a server that has died."""
        with suppress(subprocess.CalledProcessError):
            self.stop()
        self.start()

    def _connect(self) -> None:
        self.connection = psycopg.connect(
            host=str(self.data.parent),
            port=5432,
            user="postgres",
            dbname="postgres",
            client_encoding="UTF8",
            autocommit=True,
            prepare_threshold=None,
        )
        self.run("LOAD 'minhash_lsh'; LOAD 'pg_trgm'")
        self._prepared: set[bytes] = set()

    def reconnect(self) -> None:
        self.connection.close()
        self._connect()

    def connected(self) -> "Server":
        """The same server, through a new connection."""
        other = copy.copy(self)
        other._connect()
        return other

    @contextmanager
    def session(self) -> Iterator["Server"]:
        """A new connection, with both ends on one core: waking another takes a varying time."""
        other = self.connected()
        cores = os.sched_getaffinity(0)
        with other.connection:
            try:
                for process in (0, other.connection.info.backend_pid):
                    os.sched_setaffinity(process, {min(cores)})
                yield other
            finally:
                os.sched_setaffinity(0, cores)

    def run(self, statement: str, *parameters: object) -> list[tuple[Any, ...]]:
        """Runs a statement whose parameters are $1, $2 and so on."""
        cursor = psycopg.RawCursor(self.connection).execute(statement.encode(), parameters or None)
        return cursor.fetchall() if cursor.description else []

    def value(self, statement: str, *parameters: object) -> Any:
        return self.run(statement, *parameters)[0][0]

    def hardware(self) -> dict[str, str]:
        model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
        memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
        instructions = self.value("SELECT lsh_instruction_set()")
        return {
            "Processor": f"{model[1] if model else platform.machine()}, {instructions}",
            "Cores and memory": f"{len(os.sched_getaffinity(0))}, {memory / 2**30:.0f} GiB",
            "System": platform.freedesktop_os_release()["PRETTY_NAME"],
            "PostgreSQL": self.value("SHOW server_version"),
        }

    def exists(self, relation: str) -> bool:
        return bool(self.value("SELECT to_regclass($1) IS NOT NULL", relation))

    def size(self, relation: str) -> int:
        return int(self.value("SELECT pg_relation_size($1)", relation))

    def count(self, table: str) -> int:
        return int(self.value(f"SELECT count(*) FROM {table}"))

    def copy(self, table: str, data: Iterable[bytes]) -> None:
        with self.connection.cursor().copy(f"COPY {table} FROM STDIN".encode()) as stream:
            for block in data:
                stream.write(block)

    def settle(self, table: str) -> None:
        """Leaves no hint bit or dirty page of a new table for a measurement to pay for."""
        self.run(f"VACUUM (FREEZE, ANALYZE) {table}")
        self.run("CHECKPOINT")

    def warm(self, *relations: str) -> None:
        self.run(
            """SELECT pg_prewarm(part) FROM pg_class, unnest(ARRAY[oid, reltoastrelid]) part
               WHERE relname = ANY($1) AND part <> 0""",
            list(relations),
        )

    @contextmanager
    def using(self, settings: Mapping[str, object]) -> Iterator[None]:
        for name, value in settings.items():
            self.run("SELECT set_config($1, $2, false)", name, str(value))
        try:
            yield
        finally:
            for name in settings:
                self.connection.execute(sql.SQL("RESET {}").format(sql.Identifier(name)))

    @contextmanager
    def cores(self, count: int) -> Iterator[None]:
        workers = 0 if count == 1 else count
        with self.using(
            {
                "max_parallel_workers_per_gather": workers,
                "max_parallel_maintenance_workers": count - 1,
            }
        ):
            yield

    def expect_plan(self, node: str, statement: str, *parameters: object) -> None:
        plan = "\n".join(row[0] for row in self.run(f"EXPLAIN {statement}", *parameters))
        if node not in plan:
            raise RuntimeError(f"the plan lacks {node!r}:\n{plan[:2000]}")

    def prepare(self, statement: str) -> None:
        """From now on, ask() runs it as a prepared statement."""
        self.connection.pgconn.prepare(statement_name(statement), statement.encode())
        self._prepared.add(statement_name(statement))

    def ask(self, statement: str, *parameters: object) -> tuple[float, list[int]]:
        """Seconds and ids of one query, through bare libpq: parsed, planned, run and received."""
        client, name = self.connection.pgconn, statement_name(statement)
        command, values = statement.encode(), [str(value).encode() for value in parameters]
        start = perf_counter()
        if name in self._prepared:
            result = client.exec_prepared(name, values)
        else:
            result = client.exec_params(command, values)
        seconds = perf_counter() - start
        if result.status != pq.ExecStatus.TUPLES_OK:
            raise RuntimeError(result.error_message.decode())
        return seconds, [int(result.get_value(row, 0) or 0) for row in range(result.ntuples)]

    def warm_up(self, statement: str, probes: Iterable[Sequence[object]], first: int = 1) -> float:
        """Runs probes for a moment. Returns the mean seconds of the `first` ones."""
        times: list[float] = []
        for parameters in probes:
            times.append(self.ask(statement, *parameters)[0])
            if len(times) >= first and sum(times) >= WARM_UP_SECONDS:
                break
        return mean(times[:first])

    def chill(self) -> None:
        """Restarts, so that shared buffers are empty, and evicts the database's files."""
        self.stop()
        for path in self.data.glob("base/*/*"):
            if path.is_file() and path.stat().st_size > 0:
                with path.open("rb") as file:
                    os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
        self.start()

    def peak_memory(self, statement: str, settings: dict[str, object], cores: int = 1) -> int:
        return self.watched(statement, settings, cores).peak_bytes

    def watched(self, statement: str, settings: dict[str, object], cores: int = 1) -> Watched:
        """Runs it in a new backend, whose private memory and its workers' is sampled every 2 ms."""
        self.reconnect()
        backend = self.connection.info.backend_pid
        postmaster = int((self.data / "postmaster.pid").read_text().split()[0])
        samples = [private_bytes(backend)]
        done = threading.Event()

        def watch() -> None:
            while not done.wait(0.002):
                workers = parallel_workers(postmaster) if cores > 1 else ()
                samples.append(sum(map(private_bytes, (backend, *workers))))

        watcher = threading.Thread(target=watch)
        watcher.start()
        try:
            with self.using(settings), self.cores(cores):
                start = perf_counter()
                rows = self.run(statement)
                seconds = perf_counter() - start
        finally:
            done.set()
            watcher.join()
        return Watched(rows, seconds, max(samples) - samples[0])
