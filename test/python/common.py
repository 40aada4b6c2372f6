"""Seeded rows, answers by brute force, and the manual's examples."""

import ast
import random
import re
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from itertools import combinations
from pathlib import Path
from uuid import UUID

TOP = Path(__file__).resolve().parents[2]

ROWS = 1500
COPIES = 10
_random = random.Random(1)
_WORDS = ["".join(_random.choices("abcdefghijklmnopqrstuvwxyz", k=6)) for _ in range(3000)]

# Ids count from 0. Row COPIES + i is row i with one word replaced.
TAGS = [_random.sample(_WORDS, 16) for _ in range(ROWS)]
TAGS[COPIES : 2 * COPIES] = [[*tags[:-1], "edited"] for tags in TAGS[:COPIES]]
BODIES = [" ".join(tags) for tags in TAGS]
VECTORS = [[_random.gauss(0, 1) for _ in range(32)] for _ in range(ROWS)]
VECTORS[COPIES : 2 * COPIES] = [[*vector[:-1], 0.0] for vector in VECTORS[:COPIES]]
HASHES = [_random.getrandbits(64) - 2**63 for _ in range(ROWS)]
HASHES[COPIES : 2 * COPIES] = [value ^ 1 for value in HASHES[:COPIES]]

# What a search for row 3 finds.
PROBE = 3
FOUND = [PROBE, PROBE + COPIES]

TEXTS = [
    "it's",
    "'; SELECT 1; --",
    "\\",
    "\\' OR true --",
    "a\\\\b\\n",
    "100%",
    "%s %(x)s %% %1$s %L",
    "$$ $a$ $1",
    ":name ? {} {0}",
    '" /* \n',
    "__[POSTCOMPILE_x]",
    "Łódź 東京 🙂",
    "NULL",
    "",
]
# For each column, values that a source must tell apart.
VALUES = {
    "label": TEXTS,
    "blob": [b"", b"\0", b"\\", b"'", b"\\x00", b"%s", bytes(range(256))],
    "day": [date(2, 1, 1), date(2024, 2, 1), date(2024, 1, 2)],
    "moment": [datetime(2024, 1, 2, 3, 4, 5, micro, UTC) for micro in (6, 7)],
    "span": [timedelta(days=-1, seconds=1), timedelta(days=1)],
    "amount": [Decimal("-0.10"), Decimal("0.10")],
    "ratio": [0.3, 0.1 + 0.2, -1e300, float("inf")],
    "flag": [True, False],
    "token": [UUID(int=1), UUID(int=2**127)],
    "words": [["a,b", "'", "\\", '"', "%"], ["NULL"], [None], []],
    "data": [{"a": "'\\%s"}, {"a": ["$1", None]}],
}
# Each has a row of its own, whose other columns are NULL.
CASES = [(name, value) for name, values in VALUES.items() for value in values]


def key(number):
    return UUID(int=1000 + number)


def similarity(a, b):
    a, b = ({text[i : i + 5] for i in range(len(text) - 4)} for text in (a, b))
    return len(a & b) / len(a | b)


# The rows of the tests of pairs, clusters, nearest and link.
FEW = 3 * COPIES
PAIRS = [
    (a, b, score)
    for a, b in combinations(range(FEW), 2)
    if (score := similarity(BODIES[a], BODIES[b])) >= 0.7
]
CLUSTERS = {i: i for i in range(FEW)} | {b: a for a, b, _ in PAIRS}
NEAREST = [
    (a, b, similarity(BODIES[a], BODIES[b]), 1)
    for a in range(COPIES)
    for b in [max(range(COPIES, FEW), key=lambda b: similarity(BODIES[a], BODIES[b]))]
]
LINKS = [(i, i + COPIES) for i in range(COPIES)]


def generic_plan(run, search):
    """The generic plan of the statement that search() prepares. run(sql) returns rows."""
    uses = """SELECT name, cardinality(parameter_types), generic_plans + custom_plans
        FROM pg_prepared_statements WHERE cardinality(parameter_types) > 0"""
    before = set(run(uses))
    search()
    [(name, count, _)] = set(run(uses)) - before
    run("SELECT set_config('plan_cache_mode', 'force_generic_plan', false)")
    plan = run(f'EXPLAIN EXECUTE "{name}" ({", ".join(["NULL"] * count)})')
    run("SELECT set_config('plan_cache_mode', 'auto', false)")
    plan = "\n".join(row[0] for row in plan)
    assert "$1" in plan
    return plan


def searches(plan, index):
    """Whether the plan has that index answer a condition or a sort."""
    return re.search(rf"Index Scan (using|on) {index} .*\n +(Index Cond|Order By):", plan)


def manual_blocks(heading):
    page = (TOP / "docs/python.md").read_text()
    section = re.search(rf"^#+ {heading}\n(.*?)^##+ ", page, re.MULTILINE | re.DOTALL)[1]
    blocks = re.findall(r"^```python\n(.*?)^```", section, re.MULTILINE | re.DOTALL)
    assert blocks
    return blocks


def run_block(block, names):
    """Runs an example, and compares the result that a line states after an arrow."""
    lines = block.splitlines()
    for node in ast.parse(block).body:
        _, arrow, stated = lines[node.end_lineno - 1].partition("# --> ")
        if arrow:
            result = eval(ast.unparse(node), names)
            assert repr(result) == stated, f"{ast.unparse(node)} gave {result!r}"
        else:
            exec(ast.unparse(node), names)
