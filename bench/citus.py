"""Pairs and clusters on Citus, on loopback. The nodes share cores, so CPU time is taken."""

import os
import shutil
import socket
import socketserver
import subprocess
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path
from typing import Any

import psycopg
from figures import RECALL, Figure, Score, Side, Target
from scale import THRESHOLD, People
from server import TOP, Server
from workbench import Workbench

ROWS = 2_000_000
WORKERS = (1, 2, 4)
HOST = "127.0.0.1"

# Beside these, the nodes have stock settings and Citus's 32 shards.
NODE_SETTINGS = {
    "shared_preload_libraries": "citus",
    "listen_addresses": HOST,
    "citus.local_hostname": HOST,
    "citus.node_conninfo": "sslmode=disable",
    "citus.enable_statistics_collection": "off",
    "shared_buffers": "512MB",
    "work_mem": "16MB",
    "autovacuum": "off",
}

# What is read back of each result.
ANSWERS = {
    "pairs": "SELECT a, b FROM result",
    "clusters": "SELECT cluster, id FROM result WHERE id <> cluster",
}


def cpu_seconds(data: Path) -> float:
    """User and system time of all processes of the server in this folder, also of past ones."""
    postmaster = (data / "postmaster.pid").read_text().split()[0]
    children = Path(f"/proc/{postmaster}/task/{postmaster}/children")
    while True:
        before = children.read_text()
        with suppress(OSError):
            stats = [Path(f"/proc/{pid}/stat").read_text() for pid in (postmaster, *before.split())]
            if children.read_text() == before:
                times = (stat.rpartition(")")[2].split()[11:15] for stat in stats)
                return sum(int(ticks) for four in times for ticks in four) / os.sysconf(
                    "SC_CLK_TCK"
                )


class Relay(socketserver.ThreadingTCPServer):
    """Passes connections on to a port, and counts their bytes in both directions."""

    daemon_threads = True
    request_queue_size = 256

    def __init__(self, port: int) -> None:
        super().__init__((HOST, 0), socketserver.BaseRequestHandler)
        self.port = port
        self.bytes = 0
        self._lock = threading.Lock()
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def _pump(self, source: socket.socket, sink: socket.socket) -> None:
        sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        with suppress(OSError):
            while data := source.recv(1 << 18):
                with self._lock:
                    self.bytes += len(data)
                sink.sendall(data)
            sink.shutdown(socket.SHUT_WR)

    def finish_request(self, request: Any, _client_address: Any) -> None:
        with suppress(OSError), socket.create_connection((HOST, self.port)) as node:
            answers = threading.Thread(target=self._pump, args=(node, request), daemon=True)
            answers.start()
            self._pump(request, node)
            answers.join()

    def close(self) -> None:
        self.shutdown()
        self.server_close()


class Node:
    """One more server from the main server's copy of PostgreSQL."""

    def __init__(self, main: Server, name: str) -> None:
        self.folder = main.folder / name
        self._sandbox = [str(TOP / "scripts/sandbox.sh"), str(main.folder)]
        with socket.create_server((HOST, 0)) as probe:
            self.port: int = probe.getsockname()[1]
        settings = NODE_SETTINGS | {"port": str(self.port)}
        self._control("start", *(f"--{name}={value}" for name, value in settings.items()))
        self.connection = psycopg.connect(
            host=HOST, port=self.port, user="postgres", autocommit=True
        )
        self.run("CREATE EXTENSION citus")

    def _control(self, *arguments: str) -> None:
        environment = os.environ | {"LSH_SERVER": str(self.folder)}
        subprocess.run([*self._sandbox, *arguments], check=True, env=environment)

    def run(self, statement: str) -> list[tuple[Any, ...]]:
        cursor = self.connection.execute(statement.encode())
        return cursor.fetchall() if cursor.description else []

    def close(self) -> None:
        self.connection.close()
        self._control("stop")
        shutil.rmtree(self.folder)


@dataclass(frozen=True)
class Usage:
    coordinator_seconds: float
    worker_seconds: list[float]
    coordinator_bytes: int
    worker_bytes: int  # between workers


@dataclass(frozen=True)
class Cluster:
    coordinator: Node
    workers: list[Node]
    coordinator_relays: list[Relay]
    worker_relays: list[Relay]

    def _counters(self) -> list[float]:
        return [
            sum(relay.bytes for relay in self.coordinator_relays),
            sum(relay.bytes for relay in self.worker_relays),
            *(cpu_seconds(node.folder / "data") for node in (self.coordinator, *self.workers)),
        ]

    def measure(self, statement: str) -> Usage:
        before = self._counters()
        self.coordinator.run(statement)
        used = [end - start for start, end in zip(before, self._counters(), strict=True)]
        return Usage(used[2], used[3:], int(used[0]), int(used[1]))


@contextmanager
def start_cluster(main: Server, count: int) -> Iterator[Cluster]:
    """Each node reaches every node through a relay, as it would through a connection pooler."""
    with ExitStack() as stack:
        nodes = [stack.enter_context(closing(Node(main, f"node{i}"))) for i in range(count + 1)]
        cluster = Cluster(nodes[0], nodes[1:], [], [])
        first = cluster.coordinator
        first.run(f"SELECT citus_set_coordinator_host('{HOST}', {first.port})")
        for worker in cluster.workers:
            first.run(f"SELECT citus_add_node('{HOST}', {worker.port})")
        for node in nodes:
            for number, port in node.run("SELECT nodeid, nodeport FROM pg_dist_node"):
                relay = stack.enter_context(closing(Relay(port)))
                if first.port in {node.port, port}:
                    cluster.coordinator_relays.append(relay)
                elif port != node.port:
                    cluster.worker_relays.append(relay)
                via = relay.server_address[1]
                node.run(f"INSERT INTO pg_dist_poolinfo VALUES ({number}, 'port={via}')")
        first.run("CREATE EXTENSION minhash_lsh")
        yield cluster


def load(cluster: Cluster, people: People) -> None:
    first = cluster.coordinator
    first.run(f"CREATE TABLE {people.table} (id int, v text)")
    first.run(f"SELECT create_distributed_table('{people.table}', 'id')")
    with (
        people.server.connection.cursor().copy(f"COPY {people.table} TO STDOUT".encode()) as rows,
        first.connection.cursor().copy(f"COPY {people.table} FROM STDIN".encode()) as stream,
    ):
        stream.write(b"".join(map(bytes, rows)))
    first.run(f"VACUUM (FREEZE, ANALYZE) {people.table}")


@dataclass(frozen=True)
class Alone:
    """What one server took and found."""

    seconds: float
    answer: list[tuple[int, int]]


def on_one_server(server: Server, goal: str, arguments: str) -> Alone:
    before = cpu_seconds(server.data)
    server.run(f"CREATE TABLE result AS SELECT * FROM lsh_{goal}({arguments})")
    seconds = cpu_seconds(server.data) - before
    answer = [(a, b) for a, b in server.run(ANSWERS[goal])]
    server.run("DROP TABLE result")
    return Alone(seconds, answer)


def figures(
    work: str, usage: Usage, found: Score, alone: Alone, half: Usage | None
) -> Iterator[Figure]:
    """`half` is the run on half as many workers."""
    total = usage.coordinator_seconds + sum(usage.worker_seconds)
    yield Figure(
        f"{work}, CPU time of all nodes",
        "s",
        Side(total, found),
        Side(alone.seconds, name="one server"),
        Target(times=1 / 4, recall=RECALL),
    )
    if half is None:
        return
    yield Figure(
        f"{work}, CPU time of the busiest",
        "s",
        Side(max(usage.worker_seconds)),
        Side(max(half.worker_seconds), name="half the workers"),
        Target(times=1.6),
    )
    yield Figure(
        f"{work}, bytes to and from the coordinator",
        "B",
        Side(usage.coordinator_bytes),
        Side(usage.worker_bytes, name="between workers"),
        Target(times=99),
    )


def joins(bench: Workbench) -> Iterator[Figure]:
    server = bench.server
    if not server.run("SELECT 1 FROM pg_available_extensions WHERE name = 'citus'"):
        print("  skipped: Citus is not installed in the PostgreSQL of PG_CONFIG")
        return
    people = People(server, bench.scaled(ROWS))
    planted = [pair for group in people.groups for pair in combinations(sorted(group), 2)]
    arguments = f"'SELECT id, trigrams(v) FROM {people.table}', {THRESHOLD}"
    alone = {goal: on_one_server(server, goal, arguments) for goal in ANSWERS}
    expected = {"pairs": planted + alone["pairs"].answer, "clusters": alone["clusters"].answer}

    latest: dict[str, Usage] = {}
    for count in WORKERS:
        with start_cluster(server, count) as cluster:
            load(cluster, people)
            for goal, query in ANSWERS.items():
                usage = cluster.measure(f"CALL lsh_distributed_{goal}('result', {arguments})")
                found = people.score(
                    [(a, b) for a, b in cluster.coordinator.run(query)], expected[goal]
                )
                cluster.coordinator.run("DROP TABLE result")
                workers = "1 worker" if count == 1 else f"{count} workers"
                work = f"{goal.capitalize()} of {people.rows:,} rows, {workers}"
                yield from figures(work, usage, found, alone[goal], latest.get(goal))
                latest[goal] = usage
    server.run(f"DROP TABLE {people.table}")


CASES: dict[str, Callable[[Workbench], Iterator[Figure]]] = {"citus": joins}
