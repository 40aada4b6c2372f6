"""The psycopg example against brute force in Python, on the server of PG*. Prints TAP."""

import random
import subprocess
import sys
from pathlib import Path

import psycopg

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"
sys.path.insert(0, str(EXAMPLES))

import documents  # noqa: E402

ORIGINALS = 4000
EDITED = 40
failures = 0


def check(description, got, expected):
    global failures
    print(f"{'ok' if got == expected else 'not ok'} - {description}")
    if got != expected:
        print(f"# got {got!r}, expected {expected!r}")
        failures += 1


def shingles(text):
    return {text[i : i + 5] for i in range(len(text) - 4)}


def make_corpus():
    """Random texts, then copies of the first few with one word replaced."""
    generator = random.Random(1)
    words = ["".join(generator.choices("abcdefghijklmnopqrstuvwxyz", k=6)) for _ in range(5000)]
    bodies = [" ".join(generator.choices(words, k=40)) for _ in range(ORIGINALS)]
    return bodies + ["it's $1" + body[6:] for body in bodies[:EDITED]]


def brute_force(sets, text, threshold):
    probe = shingles(text)
    scores = [(i, len(probe & s) / len(probe | s)) for i, s in enumerate(sets, 1)]
    return sorted((row for row in scores if row[1] >= threshold), key=lambda r: (-r[1], r[0]))


def index_scans(connection):
    sql = "SELECT pg_stat_get_xact_numscans('documents_lsh'::regclass)"
    return connection.execute(sql, prepare=False).fetchone()[0]


def test_searches(connection, bodies, sets, mode, prepare_threshold):
    connection.prepare_threshold = prepare_threshold
    connection.execute("SELECT set_config('plan_cache_mode', %s, false)", [mode], prepare=False)
    how = "bound parameters" if prepare_threshold is None else f"prepared, {mode}"
    # The server weighs a generic plan from the sixth run on.
    probes = bodies[:8]
    queries = {
        "search": (
            lambda text: documents.search(connection, text, 0.6),
            [brute_force(sets, text, 0.6) for text in probes],
        ),
        "exists": (lambda text: documents.exists(connection, text), [True] * len(probes)),
        "nearest": (
            lambda text: documents.nearest(connection, text, 2),
            [[i, ORIGINALS + i] for i in range(1, len(probes) + 1)],
        ),
    }
    for name, (query, expected) in queries.items():
        # A transaction's counters are not flushed until it ends.
        with connection.transaction():
            before = index_scans(connection)
            check(f"{name} is right ({how})", [query(text) for text in probes], expected)
            check(f"{name} uses the index ({how})", index_scans(connection) - before, len(probes))


def main():
    bodies = make_corpus()
    sets = [shingles(body) for body in bodies]
    with psycopg.connect(autocommit=True) as connection:
        documents.load(connection, bodies)
        test_searches(connection, bodies, sets, "auto", None)
        for mode in ("force_generic_plan", "force_custom_plan", "auto"):
            test_searches(connection, bodies, sets, mode, 0)
        generic = """SELECT count(*) FROM pg_prepared_statements
                     WHERE statement ~ 'FROM documents' AND generic_plans >= 8"""
        check("generic plans ran", connection.execute(generic, prepare=False).fetchone()[0], 3)

        hostile = "'); DROP TABLE documents; -- %s"
        check("a parameter stays text", documents.exists(connection, hostile), False)
        check(
            "deduplicate drops the edited copies",
            documents.deduplicate(connection, 0.6),
            {ORIGINALS + i: i for i in range(1, EDITED + 1)},
        )

    output = subprocess.check_output([sys.executable, "-B", EXAMPLES / "documents.py"], text=True)
    check("the example runs as a program", output.splitlines()[-1], "dropped: [(2, 1), (4, 1)]")
    return failures != 0


if __name__ == "__main__":
    sys.exit(main())
