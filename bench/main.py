"""Measures minhash_lsh beside its peers, and writes the tables of docs/benchmarks.md."""

import argparse
import os
import platform
import sys
import traceback
from collections.abc import Callable, Iterator
from functools import partial
from importlib.metadata import version
from pathlib import Path
from time import perf_counter

import build
import citus
import dedup
import hamming
import nearest
import pairs
import passages
import report
import scale
import search
import serving
import signatures
import statements
import topk
import vectors
from figures import Figure
from results import Results
from server import SETTINGS, TOP
from workbench import MATCHES, Workbench

PUBLISHED = TOP / "bench/results.json"
LIBRARIES = (
    "gaoya",
    "datasketch",
    "rensa",
    "fastsketchlsh",
    "SetSimilaritySearch",
    "numpy",
    "scikit-learn",
    "sparse-dot-topn",
)

# A name's first word is its section of the page. They run in this order, the most important first.
CASES: dict[str, Callable[[Workbench], Iterator[Figure]]] = {
    **{f"search-{name}": partial(search.warm, corpus=name) for name in search.SEARCHES},
    "pairs-code": pairs.code,
    "pairs-companies": pairs.companies,
    "recall": search.planted,
    **{f"build-{name}": partial(build.build, corpus=name) for name in build.BUILDS},
    **{f"insert-{name}": partial(build.insert, corpus=name) for name in search.SEARCHES},
    **passages.CASES,
    "nearest-names": nearest.names,
    **vectors.CASES,
    **serving.CASES,
    "search-prepared": search.prepared,
    "search-scores": statements.searches,
    "topk-companies": topk.companies,
    "topk-embeddings": topk.embeddings,
    **dedup.CASES,
    "statements-stock": statements.stock,
    "hamming": hamming.search,
    "sketch": signatures.all_tokens,
    "insert-churn": build.churn,
    "build-tables": build.tables,
    "build-memory": build.memory,
    "pairs-exact": pairs.code_exact,
    "pairs-tfidf": pairs.tf_idf,
    "pairs-bayes": pairs.bayes,
    "pairs-python": pairs.code_in_python,
    "retail": pairs.retail,
    "statements-tuned": statements.tuned,
    **citus.CASES,
    "scale-pairs": scale.pairs,
    "scale-text": scale.text,
    # These empty the system's cache.
    "search-cold": search.cold,
    "scale-index": scale.index,
}


def section(case: str) -> str:
    return case.partition("-")[0]


def describe(bench: Workbench) -> dict[str, str]:
    release = "SELECT extversion FROM pg_extension WHERE extname = 'minhash_lsh'"
    return bench.server.hardware() | {
        "minhash_lsh": bench.server.value(release),
        "Settings": ", ".join(f"`{name} = {value}`" for name, value in SETTINGS.items()),
        "Python": ", ".join(
            [platform.python_version(), *(f"{name} {version(name)}" for name in LIBRARIES)]
        ),
    }


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="bench/run.sh", description=__doc__)
    parser.add_argument(
        "cases", nargs="*", metavar="CASE", help=f"{', '.join(CASES)}, or the first word of some"
    )
    parser.add_argument("--quick", action="store_true", help="use small samples, and save nothing")
    parser.add_argument("--results", type=Path, help="save to this file, and leave the docs alone")
    parser.add_argument("--report", action="store_true", help="only write the docs again")
    arguments = parser.parse_args()
    if unknown := set(arguments.cases) - {*CASES, *map(section, CASES)}:
        parser.error(f"no such case: {', '.join(sorted(unknown))}")
    return arguments


def run(name: str, bench: Workbench) -> tuple[list[Figure], bool]:
    """The case's figures, and whether it ran to its end."""
    print(name)
    figures = []
    try:
        for figure in CASES[name](bench):
            print(report.line(figure))
            if not bench.quick and figure.rests_on_fewer(MATCHES):
                print(f"      This recall rests on fewer than {MATCHES:,} matches.")
            figures.append(figure)
    except Exception:
        traceback.print_exc()
        bench.restart()
        return figures, False
    return figures, True


def publish(results: Results) -> None:
    sections: dict[str, list[Figure]] = {section(name): [] for name in CASES}
    for name in CASES:
        sections[section(name)] += results.figures(name)
    report.publish(results.runs, sections)


def main() -> int:
    arguments = parse_arguments()
    path = arguments.results or (None if arguments.quick else PUBLISHED)
    if path == PUBLISHED and (missing := report.missing_tables(map(section, CASES))):
        sys.exit(f"{report.PAGE} has no place for these tables: {', '.join(missing)}")
    results = Results.read(path) if path else Results()
    results.keep_only(CASES)
    chosen = [
        name
        for name in CASES
        if not arguments.report
        and (not arguments.cases or {name, section(name)}.intersection(arguments.cases))
    ]

    # The servers and the peers' processes inherit these two cores.
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:2])
    bench = Workbench(arguments.quick)
    failed = []
    begun = perf_counter()
    try:
        for name in chosen:
            setup = describe(bench)
            start = perf_counter()
            figures, complete = run(name, bench)
            end = perf_counter()
            print(f"  ({name} took {end - start:.0f} s; {(end - begun) / 60:.1f} min so far)")
            if not complete:
                failed.append(name)
            # A case that was skipped for lack of its data or its peer keeps its figures.
            if figures or not complete:
                results.record(name, setup, figures)
            if path:
                results.write(path)
    finally:
        if path == PUBLISHED:
            publish(results)

    verdicts = [figure.verdict for name in chosen for figure in results.figures(name)]
    print(", ".join(f"{verdicts.count(word)} {word}" for word in ("met", "missed", "wrong")))
    if failed:
        print(f"Failed to run: {', '.join(failed)}", file=sys.stderr)
    return 1 if failed or "wrong" in verdicts else 0


if __name__ == "__main__":
    sys.exit(main())
