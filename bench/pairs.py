"""All pairs and joins, with no index."""

import os
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from statistics import mean
from time import perf_counter

import peers
from exact import Pair
from figures import RECALL, Figure, Side, Target, score, timed
from search import settings
from server import CORES, Server
from workbench import WORD_SHINGLES, Workbench, gin, tf_idf_query

CODE = f"SELECT id, {WORD_SHINGLES} FROM code"
CODE_THRESHOLD = 0.8

# These only make signatures. Python does the rest, which takes most of the time.
# Name -> (how it sketches, times as fast that we must be).
SKETCHERS: dict[str, tuple[peers.Sketcher, float]] = {
    "fastsketchlsh": (peers.fastsketch_hashed, 3),
    "rensa": (peers.rensa_hashed, 3),
    "datasketch": (peers.datasketch_hashed, 20),
}

# (measure, threshold) -> pairs among the baskets of five or more items, counted with SciPy.
RETAIL_PAIRS = {("jaccard", 0.5): 53_264, ("jaccard", 0.8): 423, ("cosine", 0.75): 7_761}

Similarities = dict[Pair, float]


def call(options: str) -> str:
    return f"SELECT a, b, similarity FROM lsh_pairs($1, $2{options and ', '}{options})"


def find(server: Server, source: str, threshold: float, options: str = "") -> Similarities:
    return {(a, b): value for a, b, value in server.run(call(options), source, threshold)}


def unequal(exact: Similarities) -> list[Pair]:
    """Equal sets are always found, so they are left out of the recall."""
    return [pair for pair, similarity in exact.items() if similarity < 1]


def measured(work: Callable[[], list[Pair]], exact: Similarities, name: str = "") -> Side:
    answers: list[list[Pair]] = []
    seconds = timed(lambda: answers.append(work()), reset=peers.forget_tokens)
    return Side(seconds, score(answers[-1], exact, unequal(exact)), name)


def ours(
    server: Server, source: str, threshold: float, exact: Similarities, options: str = ""
) -> Side:
    return measured(
        lambda: [(a, b) for a, b, _ in server.run(call(options), source, threshold)], exact
    )


def load_code(bench: Workbench, source: str) -> Similarities:
    bench.load("code")
    peers.texts[:] = [row[0] for row in bench.server.run("SELECT v FROM code ORDER BY id")]
    return find(bench.server, source, CODE_THRESHOLD, "recall => 1")


def gaoya_sides(peer: peers.Gaoya, exact: Similarities, cores: int, verify: bool) -> list[Side]:
    """Its pairs as it returns them, and perhaps after a test of each in Python."""
    seconds, pairs = peer.pairs(range(len(peers.texts)), cores)
    options = f"{peer.bands.count} bands of {peer.bands.k}, estimates from {peer.least:.2f}"
    sides = [Side(seconds, score(pairs, exact, unequal(exact)), f"gaoya unverified, {options}")]
    if verify:
        work = partial(peers.verify_all, pairs, CODE_THRESHOLD, cores)
        tests = measured(work, exact, "gaoya, the same pairs verified in Python")
        sides.append(replace(tests, value=seconds + (tests.value or 0)))
    return sides


def code_contest(
    bench: Workbench, exact: Similarities, cores: int, peer: Callable[[], list[Side]], times: float
) -> Iterator[Figure]:
    """We run before the peer and after it, so that a slow spell of the machine hits both."""
    server = bench.server
    with server.cores(cores):
        if cores > 1 and not bench.quick:
            server.expect_plan("Parallel Seq Scan", CODE)
        before = ours(server, CODE, CODE_THRESHOLD, exact)
        sides = peer()
        after = ours(server, CODE, CODE_THRESHOLD, exact)
    peers.forget_tokens()
    for theirs in sides:
        yield Figure(
            f"All pairs of `code` at {CODE_THRESHOLD}, {CORES[cores]}",
            "s",
            replace(after, value=mean(side.value or 0 for side in (before, after))),
            theirs,
            Target(times=times, recall=RECALL),
            headline="All pairs of code" if cores == 1 else "",
        )


def code(bench: Workbench) -> Iterator[Figure]:
    """Beside gaoya, as it is tuned for our recall and with its default bands."""
    exact = load_code(bench, CODE)
    tuned = peers.tune_gaoya(unequal(exact), CODE_THRESHOLD, RECALL)
    default = peers.Gaoya(peers.GAOYA_BANDS[-1], CODE_THRESHOLD)
    for peer, cores in ((default, 1), (tuned, 1), (tuned, 2)):
        sides = partial(gaoya_sides, peer, exact, cores, verify=peer is tuned)
        yield from code_contest(bench, exact, cores, sides, 1)


def code_in_python(bench: Workbench) -> Iterator[Figure]:
    exact = load_code(bench, CODE)

    def sides(name: str, sketch: peers.Sketcher) -> list[Side]:
        bands = peers.tune(sketch, unequal(exact), RECALL)
        work = partial(peers.lsh_pairs, sketch, bands, CODE_THRESHOLD, 1)
        return [measured(work, exact, f"{name} with Python, {bands.count} bands of {bands.k}")]

    for name, (sketch, times) in SKETCHERS.items():
        yield from code_contest(bench, exact, 1, partial(sides, name, sketch), times)


def code_exact(bench: Workbench) -> Iterator[Figure]:
    """SetSimilaritySearch is also the independent check of `recall => 1`, the others' yardstick."""
    bench.load("code")
    rows = bench.server.count("code") // 4
    source = f"{CODE} WHERE id <= {rows}"
    exact = load_code(bench, source)

    def peer() -> list[Pair]:
        sets = [peers.distinct_shingles(row).tolist() for row in range(rows)]
        return peers.exact_pairs(sets, "jaccard", CODE_THRESHOLD)

    yield Figure(
        f"The first quarter of `code` at {CODE_THRESHOLD}, `recall => 1`",
        "s",
        ours(bench.server, source, CODE_THRESHOLD, exact, "recall => 1"),
        measured(peer, exact, "SetSimilaritySearch"),
        Target(times=3, recall=1),
    )
    peers.forget_tokens()


def bayes(bench: Workbench) -> Iterator[Figure]:
    """Estimates alone, with the paper's defaults. Pairs under the threshold are not false here."""
    server = bench.server
    bench.load("code")
    for threshold in (0.5, 0.8):
        exact = find(server, CODE, threshold, "recall => 1")
        found = find(server, CODE, threshold, "verify => 'bayes'")
        others = [pair for pair in found if pair not in exact]
        true_values = exact | {
            (a, b): value
            for a, b, value in server.run(
                f"""WITH sets AS MATERIALIZED (
                    SELECT id, {WORD_SHINGLES} AS v FROM code
                    WHERE id = ANY($1::int[] || $2::int[]))
                SELECT a, b, lsh_similarity(x.v, y.v) FROM unnest($1::int[], $2::int[]) pair(a, b)
                JOIN sets x ON x.id = a JOIN sets y ON y.id = b""",
                [a for a, _ in others],
                [b for _, b in others],
            )
        }
        off = sum(abs(value - true_values[pair]) > 0.05 for pair, value in found.items())
        yield Figure(
            f"`code` at {threshold}, `verify => 'bayes'`: estimates off by more than 0.05",
            "%",
            Side(100 * off / max(len(found), 1), score(found, found, unequal(exact))),
            target=Target(most=5, recall=0.97),
        )


def companies(bench: Workbench) -> Iterator[Figure]:
    server, threshold = bench.server, 0.8
    bench.load("companies")
    sets = bench.sets("companies")
    sample = [row for row, _ in bench.sample("companies", 2000)]

    def side(pairs: list[tuple[int, ...]], rows: list[int], seconds: float, name: str = "") -> Side:
        answers: dict[int, list[int]] = {row: [] for row in rows}
        for a, b in pairs:
            answers[a].append(b)
        return Side(seconds, sets.score_search(answers, threshold), name)

    index = gin("companies")
    bench.build(index)
    outer = sample[: bench.scaled(500)]
    peer_join = """SELECT a.id, b.id FROM companies a JOIN companies b ON a.v % b.v
        WHERE a.id = ANY($1::int[])"""
    with settings(server, index, threshold), server.using({"enable_seqscan": "on"}):
        server.expect_plan(index.name, peer_join, outer)
        start = perf_counter()
        pairs = server.run(peer_join, outer)
        seconds = (perf_counter() - start) * server.count("companies") / len(outer)
        name = f"{index.label}, one core, scaled from {len(outer)} outer rows"
        theirs = side(pairs, outer, seconds, name)

    join = f"""FROM companies a JOIN companies b
        ON lsh_similar(trigrams(a.v), trigrams(b.v), {threshold})"""
    # OFFSET 0 keeps the sample out of the join, so that recall is that of the whole join.
    sampled = f"SELECT * FROM (SELECT a.id AS a, b.id {join} OFFSET 0) j WHERE a = ANY($1::int[])"
    for cores in CORES:
        # The table is under the size at which the server would use a worker by itself.
        workers = {"min_parallel_table_scan_size": 0, "max_parallel_workers_per_gather": cores - 1}
        with server.using(workers):
            server.expect_plan("Custom Scan (LSH Join)", f"SELECT count(*) {join}")
            seconds = timed(lambda: server.run(f"SELECT count(*) {join}"))
            yield Figure(
                f"`companies` joined to itself at {threshold}, {CORES[cores]}",
                "s",
                side(server.run(sampled, sample), sample, seconds),
                theirs,
                Target(times=100, recall=RECALL) if cores == 1 else None,
                headline="Self-join of companies" if cores == 1 else "",
            )


def tf_idf(bench: Workbench) -> Iterator[Figure]:
    server, source, threshold = bench.server, "SELECT id, v FROM tf_idf", 0.7
    bench.load("dictionary")
    server.run(f"CREATE TABLE tf_idf AS {tf_idf_query('dictionary')}")
    server.settle("tf_idf")
    work = f"`dictionary` as tf-idf at {threshold}"

    exact = find(server, source, threshold, "recall => 1")
    yield Figure(work, "s", ours(server, source, threshold, exact), target=Target(recall=RECALL))

    # Testing every candidate of the whole corpus would take minutes.
    last = server.count("dictionary") // 6
    source = f"{source} WHERE id <= {last}"
    exact = {pair: value for pair, value in exact.items() if max(pair) <= last}
    for generator in ("allpairs", "lsh"):
        lite, plain = (
            ours(server, source, threshold, exact, f"generator => '{generator}', verify => '{how}'")
            for how in ("lite", "exact")
        )
        yield Figure(
            f"A sixth of {work}, '{generator}' with 'lite'",
            "s",
            lite,
            replace(plain, name=f"'{generator}' with 'exact'"),
            Target(recall=RECALL),
        )
    server.run("DROP TABLE tf_idf")


def retail(bench: Workbench) -> Iterator[Figure]:
    if not (path := os.environ.get("LSH_RETAIL")):
        print("Skipped: LSH_RETAIL does not name retail.dat.")
        return
    server, source = bench.server, "SELECT id, to_lsh_set(v) FROM retail"
    lines = Path(path).read_text().splitlines()
    baskets = [items for line in lines if len(items := set(map(int, line.split()))) >= 5]
    server.run("CREATE TABLE retail (id int, v int[])")
    server.copy("retail", (f"{i}\t{items}\n".encode() for i, items in enumerate(baskets, 1)))
    server.settle("retail")

    for (measure, threshold), known in RETAIL_PAIRS.items():
        options = f"measure => '{measure}'"
        exact = find(server, source, threshold, f"{options}, recall => 1")
        for a, b in exact:
            x, y = baskets[a - 1], baskets[b - 1]
            scale = len(x | y) if measure == "jaccard" else (len(x) * len(y)) ** 0.5
            if len(x & y) / scale < threshold:
                raise RuntimeError(f"baskets {a} and {b} are under {measure} {threshold}")
        if len(exact) != known:
            raise RuntimeError(f"{len(exact)} pairs at {measure} {threshold}, not {known}")

        # So few pairs say little of a recall, so they only serve the exact search.
        if threshold == 0.8:
            sets = [list(items) for items in baskets]
            peer = partial(peers.exact_pairs, sets, measure, threshold)
            yield Figure(
                f"`retail` at {measure} {threshold}, `recall => 1`",
                "s",
                ours(server, source, threshold, exact, f"{options}, recall => 1"),
                Side() if bench.quick else measured(peer, exact, "SetSimilaritySearch"),
                Target(recall=1),
            )
            continue
        for generator in ("auto", "lsh", "allpairs", "ppjoin"):
            is_exact = generator in ("allpairs", "ppjoin")
            chosen = f"{options}, generator => '{generator}'" + ", verify => 'exact'" * is_exact
            yield Figure(
                f"`retail` at {measure} {threshold}, '{generator}'",
                "s",
                ours(server, source, threshold, exact, chosen),
                target=Target(recall=1 if is_exact else RECALL),
            )
