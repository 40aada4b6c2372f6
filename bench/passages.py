"""Searches of long texts that hashes cannot serve, beside a sequential scan on one core."""

import random
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from statistics import mean

from exact import Sets
from figures import RECALL, Figure, Side, Target
from queries import Queries, Workload, edit
from server import Server
from workbench import WORD_SHINGLES, Index, Workbench, lsh

PASSAGE_CHARACTERS = 300
PASSAGES = 800
SCANS = 3
NEAREST_QUERIES = 10

# A book is this many files of `code`, end to end.
BOOK_FILES = 200

SCAN = {"enable_indexscan": "off", "enable_bitmapscan": "off", "max_parallel_workers_per_gather": 0}


@dataclass(frozen=True)
class Collection:
    index: Index
    value: str  # the set that the index makes of v
    title: str

    def contains(self, threshold: float) -> str:
        key = self.index.key
        condition = f"{key.replace('v', '$1', 1)}, {key}, {threshold}, 'containment'"
        return f"SELECT id FROM {self.index.table} WHERE lsh_similar({condition})"


WORDS = Collection(lsh("code", WORD_SHINGLES, "_words"), WORD_SHINGLES, "`code`")
PLAIN = Collection(lsh("code", "v", "_plain"), "shingles(v)", "`code` as plain text")
BOOKS = Collection(lsh("books", WORD_SHINGLES), WORD_SHINGLES, f"books of {BOOK_FILES} files")


def cut_passages(bench: Workbench) -> Queries:
    """From seeded random files and places. Each has a typing error."""
    passages = []
    for row, text in bench.sample("code", PASSAGES):
        chance = random.Random(row)
        start = chance.randrange(max(len(text) - PASSAGE_CHARACTERS, 1))
        passages.append((row, edit(text[start : start + PASSAGE_CHARACTERS], 0, 1, chance)))
    return passages


def containing(bench: Workbench, rows: Collection, passages: Queries, threshold: float) -> Workload:
    """The passages, and the rows that contain each by brute force."""
    server = bench.server
    server.run(
        """CREATE TEMPORARY TABLE passages AS
        SELECT * FROM unnest($1::text[]) WITH ORDINALITY AS texts(v, id)""",
        [text for _, text in passages],
    )
    queries = Sets(server, "passages", rows.value)
    server.run("DROP TABLE passages")
    overlaps = bench.sets(rows.index.table, rows.value).overlaps(queries)
    work = Workload(passages, passages)
    for number, (row, _) in enumerate(passages):
        own = slice(*overlaps.indptr[number : number + 2])
        shares = overlaps.data[own] / max(queries.sizes[number], 1)
        kept = shares >= threshold
        ids = overlaps.indices[own][kept] + 1
        work.matches[row] = dict(zip(ids.tolist(), shares[kept].tolist(), strict=True))
    return work


def scan(session: Server, statement: str, queries: Queries) -> Side:
    with session.using(SCAN):
        session.expect_plan("Seq Scan", statement, queries[0][1])
        seconds = mean(session.ask(statement, text)[0] for _, text in queries[:SCANS])
    return Side(seconds, name="sequential scan")


def contest(bench: Workbench, index: Index, statement: str, work: Workload) -> tuple[Side, Side]:
    """The planner must choose the index unprompted."""
    with bench.server.session() as session:
        session.expect_plan(index.name, statement, work.queries[0][1])
        session.warm_up(statement, ([text] for _, text in work.others))
        runs = {row: session.ask(statement, text) for row, text in work.queries}
        answers = {row: ids for row, (_, ids) in runs.items()}
        ours = Side(mean(seconds for seconds, _ in runs.values()), work.score(answers))
        return ours, scan(session, statement, work.queries)


def make_books(bench: Workbench) -> None:
    if not bench.server.exists("books"):
        bench.server.run(
            f"""CREATE TABLE books AS
            SELECT (id - 1) / {BOOK_FILES} + 1 AS id, string_agg(v, ' ' ORDER BY id) AS v
            FROM code GROUP BY 1"""
        )
        bench.server.settle("books")


def passages(bench: Workbench) -> Iterator[Figure]:
    bench.load("code")
    make_books(bench)
    texts = cut_passages(bench)
    for rows, threshold, times in (
        (WORDS, 0.8, 200),
        (WORDS, 0.6, None),
        (PLAIN, 0.8, None),
        (BOOKS, 0.8, None),
    ):
        bench.build(rows.index)
        work = containing(bench, rows, texts, threshold)
        yield Figure(
            f"Find a {PASSAGE_CHARACTERS}-character passage in {rows.title} at {threshold}",
            "s",
            *contest(bench, rows.index, rows.contains(threshold), work),
            Target(times=times, recall=RECALL),
        )


def exact(bench: Workbench) -> Iterator[Figure]:
    index, query = WORDS.index, WORD_SHINGLES.replace("(v", "($1")
    bench.load("code")
    bench.build(index)
    work = bench.edited("code", 0.8, WORD_SHINGLES)
    similar = f"SELECT id FROM code WHERE lsh_similar({index.key}, {query}, 0.8, 'jaccard', 1)"
    yield Figure(
        "Search `code` at 0.8, `recall => 1`",
        "s",
        *contest(bench, index, similar, work),
        Target(times=200, recall=1),
    )

    score = f"lsh_similarity({index.key}, {query})"
    queries = work.queries[:NEAREST_QUERIES]
    for bound, title in (("", ""), (f"WHERE {score} >= 0.3", ", of at least 0.3")):
        nearest = f"SELECT id FROM code {bound} ORDER BY {score} DESC LIMIT 10"
        with bench.server.session() as session:
            session.ask(nearest, work.others[0][1])
            ours = Side(mean(session.ask(nearest, text)[0] for _, text in queries))
            theirs = scan(session, nearest, queries)
        yield Figure(f"The ten most similar of `code`{title}", "s", ours, theirs)


CASES: dict[str, Callable[[Workbench], Iterator[Figure]]] = {
    "search-passages": passages,
    "search-exact": exact,
}
