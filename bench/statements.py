"""Statements that users write, each beside the fastest plan that enable_* settings can force."""

import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import combinations, islice
from math import ceil
from pathlib import Path
from statistics import mean
from time import perf_counter

import psycopg
from figures import TURNS, Figure, Side, Target
from psycopg import sql
from queries import Workload
from server import STOCK, Server
from workbench import TRIGRAMS, WORD_SHINGLES, Index, Workbench, corpus_lines, lsh

ROLE = "application"
TIMEOUT_SECONDS, LEAST_TIMEOUT_SECONDS = 20, 0.1
SCANS = 3
SLOWER_TIMES, SLOWER_SECONDS = 3, 0.02

JOINS = ("enable_nestloop", "enable_hashjoin", "enable_mergejoin", "lsh.enable_join")
SWITCHES = (
    *JOINS,
    *("enable_seqscan", "enable_indexscan", "enable_bitmapscan", "enable_sort"),
    "lsh.enable_cached_scan",
)
FORCINGS = [
    *combinations(SWITCHES, 1),
    *combinations(SWITCHES, 2),
    *((*joins, *more) for joins in combinations(JOINS, 3) for more in ((), ("enable_seqscan",))),
]

# The most rows taken from each corpus.
SOURCES = {"companies": 46_000, "names": 200_000, "dictionary": 40_000, "images": 10_000}

# `old` and `new` are two lists of companies with no lsh index, and `parts` is `old` in partitions.
# `people`, `texts` and `pictures` have an lsh index. `batch` is a few of the people. `secured` and
# `shielded` show the people of one tenant, through a policy and through a security barrier.
TABLES = f"""
    CREATE TABLE listed AS SELECT id, id % 5 AS tenant, v, left(v, 20) AS name,
        right(v, 30) AS address, ntile(7) OVER (ORDER BY id) AS seventh FROM source_companies;
    CREATE TABLE old AS SELECT id, tenant, v, name, address FROM listed WHERE seventh <= 3;
    CREATE TABLE new AS SELECT id, tenant, v, name, address FROM listed WHERE seventh >= 5;
    ALTER TABLE old ADD PRIMARY KEY (id);
    ALTER TABLE new ADD PRIMARY KEY (id);
    CREATE TABLE parts (LIKE old) PARTITION BY HASH (id);
    CREATE TABLE parts_0 PARTITION OF parts FOR VALUES WITH (MODULUS 2, REMAINDER 0);
    CREATE TABLE parts_1 PARTITION OF parts FOR VALUES WITH (MODULUS 2, REMAINDER 1);
    INSERT INTO parts TABLE old;

    CREATE TABLE people AS SELECT id, id % 5 AS tenant, v FROM source_names;
    ALTER TABLE people ADD PRIMARY KEY (id);
    CREATE INDEX ON people USING lsh (trigrams(v));
    CREATE TABLE batch AS SELECT * FROM people WHERE id % 401 = 0;
    CREATE VIEW shielded WITH (security_barrier) AS SELECT * FROM people WHERE tenant = 1;
    CREATE TABLE secured AS TABLE people;
    CREATE INDEX ON secured USING lsh (trigrams(v));
    ALTER TABLE secured ENABLE ROW LEVEL SECURITY;
    CREATE POLICY own ON secured USING (tenant = 1);

    CREATE TABLE texts AS SELECT id, id % 100 AS tenant, v FROM source_dictionary;
    ALTER TABLE texts ADD PRIMARY KEY (id);
    CREATE INDEX ON texts (tenant);
    CREATE INDEX ON texts USING lsh (v);
    CREATE TABLE pictures AS SELECT id, to_lsh_vector(v::float8[]) AS v FROM source_images;
    CREATE INDEX ON pictures USING lsh (v);
    GRANT ALL ON old, new, parts, people, batch, shielded, secured, texts, pictures TO {ROLE}"""

LITERALS = {
    "name": "SELECT 'Tanaka Ichirou'",
    "text": "SELECT v FROM texts WHERE tenant = 7 AND length(v) BETWEEN 400 AND 1500 ORDER BY id",
    "image": "SELECT v FROM source_images WHERE id = 7",
}


def create_role(server: Server) -> None:
    """Policies do not apply to the superuser."""
    if not server.run("SELECT 1 FROM pg_roles WHERE rolname = $1", ROLE):
        server.run(f"CREATE ROLE {ROLE}")


def create_tables(server: Server, quick: bool) -> None:
    create_role(server)
    for corpus, rows in SOURCES.items():
        server.run(f"CREATE TABLE source_{corpus} (id int, v text)")
        server.copy(f"source_{corpus}", islice(corpus_lines(corpus, quick), rows))
    server.run(TABLES)
    server.settle("old, new, parts, people, batch, secured, texts, pictures")


def read_statements(server: Server) -> Iterator[tuple[str, str, str]]:
    """The label of each statement, its text with literals, and any arguments for it."""
    literals = {name: sql.quote(server.value(query)) for name, query in LITERALS.items()}
    _, *blocks = Path(__file__).with_suffix(".sql").read_text().split("\n\n")
    for block in blocks:
        label, _, statement = block.partition("\n")
        arguments = f"({literals['name']})" if "$1" in statement else ""
        statement = re.sub(r"(?<!:):(\w+)", lambda found: literals[found[1]], statement)
        yield label.removeprefix("-- "), statement, arguments


class Trial:
    """One statement, which can be planned and run under any settings."""

    def __init__(self, server: Server, statement: str, arguments: str) -> None:
        self.server = server
        self.preparation = f"DEALLOCATE ALL; PREPARE trial AS {statement}" if arguments else ""
        self.statement = f"EXECUTE trial{arguments}" if arguments else statement

    def plan(self) -> str:
        """Plans it anew, which a prepared statement does not do when a setting changes."""
        if self.preparation:
            self.server.run(self.preparation)
        return str(self.server.run(f"EXPLAIN (COSTS OFF) {self.statement}"))

    def seconds(self, limit: float) -> float:
        """The fastest of a few runs, whose changes are undone; `limit` if it is not faster."""
        times: list[float] = []
        connection = self.server.connection
        # The ROLLBACK runs under the timeout too, so even a short limit must leave time for it.
        timeout = ceil(max(limit, LEAST_TIMEOUT_SECONDS) * 1000)
        while len(times) < 5 and sum(times) < min(0.25, 5 * limit):
            with connection.transaction(force_rollback=True):
                self.server.run(f"SET LOCAL statement_timeout = {timeout}")
                start = perf_counter()
                with suppress(psycopg.errors.QueryCanceled):
                    connection.execute(self.statement.encode())
                times.append(perf_counter() - start)
            # A timeout that comes just as the statement ends cancels the ROLLBACK instead.
            connection.rollback()
        return min(*times, limit)


def contest(label: str, trial: Trial) -> Figure:
    """Each other plan gets as long as the fastest so far took."""
    plans = {trial.plan()}
    ours = trial.seconds(TIMEOUT_SECONDS)
    best, name = ours, "the same plan"
    for forcing in FORCINGS:
        # The cost of a disabled node would start the JIT compiler. A FULL JOIN may have no plan.
        settings = dict.fromkeys((*forcing, "jit"), "off")
        with trial.server.using(settings), suppress(psycopg.errors.FeatureNotSupported):
            plan = trial.plan()
            if plan not in plans and (seconds := trial.seconds(best)) < best:
                best, name = seconds, " and ".join(f"`{switch}`" for switch in forcing) + " off"
            plans.add(plan)
    most = min(SLOWER_TIMES * best + SLOWER_SECONDS, TIMEOUT_SECONDS - 1)
    return Figure(label, "s", Side(ours), Side(best, name=name), Target(most=round(most, 4)))


def contests(bench: Workbench, title: str) -> Iterator[Figure]:
    server = bench.server
    if not server.exists("people"):
        create_tables(server, bench.quick)
    statements = list(read_statements(server))
    with server.using({"role": ROLE, "plan_cache_mode": "force_generic_plan"}):
        for label, statement, arguments in statements:
            yield contest(f"{label}, {title}", Trial(server, statement, arguments))


def tuned(bench: Workbench) -> Iterator[Figure]:
    return contests(bench, "tuned")


def stock(bench: Workbench) -> Iterator[Figure]:
    with bench.server.restarted(STOCK):
        yield from contests(bench, "stock")


def mean_seconds(sessions: list[Server], statement: str, texts: list[str]) -> list[float]:
    """Of the same searches in each session. They take turns, after warming up."""
    times: list[list[float]] = [[] for _ in sessions]
    for session in sessions:
        session.warm_up(statement, ([text] for text in texts))
    for turn in range(TURNS):
        for session, seconds in zip(sessions, times, strict=True):
            seconds += (session.ask(statement, text)[0] for text in texts[turn::TURNS])
    return list(map(mean, times))


def score_search(bench: Workbench, index: Index, work: Workload) -> Figure:
    """A comparison of a score, beside the sequential scan that gives the same rows."""
    query = index.key.replace("(v", "($1")
    statement = f"SELECT id FROM {index.table} WHERE lsh_similarity({index.key}, {query}) >= 0.8"
    with bench.server.session() as session:
        session.warm_up(statement, ([text] for _, text in work.others))
        results = {row: session.ask(statement, text) for row, text in work.queries}
        with session.using({"enable_indexscan": "off", "enable_bitmapscan": "off"}):
            texts = [text for _, text in work.queries[:SCANS]]
            session.expect_plan("Seq Scan", statement, texts[0])
            scan = mean(session.ask(statement, text)[0] for text in texts)
    answers = {row: ids for row, (_, ids) in results.items()}
    return Figure(
        f"Search `{index.table}` by `lsh_similarity() >= 0.8`",
        "s",
        Side(mean(seconds for seconds, _ in results.values()), work.score(answers)),
        Side(scan, name=f"sequential scan, {SCANS} queries"),
        Target(times=100, recall=1),
    )


def policy_search(bench: Workbench, index: Index, texts: list[str]) -> Figure:
    """A search under a policy that passes every row, beside the same search without it."""
    server, table = bench.server, index.table
    query = index.key.replace("(v", "($1")
    statement = f"SELECT id FROM {table} WHERE lsh_similar({index.key}, {query}, 0.8)"
    create_role(server)
    server.run(
        f"""GRANT SELECT ON {table} TO {ROLE}; ALTER TABLE {table} ENABLE ROW LEVEL SECURITY;
        CREATE POLICY own ON {table} USING (id > 0)"""
    )
    try:
        with server.session() as limited, server.session() as free:
            limited.run(f"SET ROLE {ROLE}")
            ours, theirs = mean_seconds([limited, free], statement, texts)
    finally:
        server.run(f"DROP POLICY own ON {table}; ALTER TABLE {table} DISABLE ROW LEVEL SECURITY")
    return Figure(
        f"Search `{table}` at 0.8 under a policy",
        "s",
        Side(ours),
        Side(theirs, name="no policy"),
        Target(times=round(1 / 1.5, 3)),
    )


def searches(bench: Workbench) -> Iterator[Figure]:
    for index in (lsh("names", TRIGRAMS), lsh("code", WORD_SHINGLES, "_words")):
        bench.load(index.table)
        bench.build(index)
        work = bench.edited(index.table, 0.8, index.key)
        yield score_search(bench, index, work)
        yield policy_search(bench, index, [text for _, text in work.queries[:500]])
