"""BayesLSH and BayesLSH-Lite beside the paper's baselines, and K-BayesLSH beside KLSH."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import report
from lab import SEED, Array, Blocks, Lab
from matplotlib.ticker import LogLocator
from workbench import WORD_SHINGLES, tf_idf_query

DELTA = 0.05
LOOKS = np.arange(0, 513, 32)
PRUNED_ROWS = 3000

KERNEL_ROWS = 2000
KERNEL_THRESHOLDS = (0.8, 0.9)
KERNEL_SETTINGS = {"lsh.epsilon": 0.03, "lsh.gamma": 0.05, "lsh.delta": 0.07}

FIXED = "LSH, fixed hashes"

# lsh_pairs() gives each look a fifth of lsh.epsilon. The paper gives each its whole 0.03.
LITERAL = "LSH + BayesLSH, ε a look"
LITERAL_SETTINGS = {"lsh.epsilon": 5 * 0.03}

# Name -> (generator, verify).
METHODS = {
    "LSH + BayesLSH": ("lsh", "bayes"),
    LITERAL: ("lsh", "bayes"),
    "LSH + Lite": ("lsh", "lite"),
    "LSH, exact checks": ("lsh", "exact"),
    FIXED: ("lsh", "exact"),
    "AllPairs + BayesLSH": ("allpairs", "bayes"),
    "AllPairs + Lite": ("allpairs", "lite"),
    "AllPairs": ("allpairs", "exact"),
    "PPJoin+": ("ppjoin", "exact"),
}


@dataclass(frozen=True)
class Task:
    rows: int  # of `code`
    values: Callable[[str], str]
    measure: str
    thresholds: tuple[float, ...]
    function: str
    bits: int
    fixed_hashes: int  # the paper's, for its "LSH Approx"
    k: int  # of the tables whose candidates are counted

    def signature(self, hashes: int, seed: int) -> str:
        return f"{self.function}(v, {hashes}, {self.bits}, {seed})"


def word_shingles(table: str) -> str:
    return f"SELECT id, {WORD_SHINGLES} AS v FROM {table}"


TASKS = (
    Task(6000, word_shingles, "Jaccard", (0.3, 0.5, 0.7), "minhash", 32, 360, 2),
    Task(3000, tf_idf_query, "cosine", (0.5, 0.7, 0.9), "simhash", 1, 2048, 12),
)


@dataclass(frozen=True)
class Outcome:
    seconds: float
    recall: float
    off: float  # the share of results whose similarity is wrong by more than DELTA

    def quality(self) -> str:
        return f"{int(self.recall * 1000) / 1000:.3f}, {self.off:.1%}"


def find_pairs(lab: Lab, source: str, threshold: float, generator: str, verify: str) -> float:
    """Fills the table `found`, and returns the CPU seconds."""
    with lab.server.using({"lsh.probe": "tables"}):
        return lab.cpu_seconds(
            f"""DROP TABLE IF EXISTS found;
            CREATE TEMP TABLE found AS SELECT * FROM lsh_pairs(
                '{source}', {threshold}, generator => '{generator}', verify => '{verify}')"""
        )


def judge(seconds: float, estimates: Array, exact: Array, threshold: float, known: int) -> Outcome:
    off = np.abs(estimates - exact) > DELTA
    return Outcome(seconds, np.sum(exact >= threshold) / known, float(off.mean()))


def compare(lab: Lab, task: Task, threshold: float) -> tuple[int, dict[str, Outcome]]:
    """The number of true pairs, and each method's outcome."""
    server, source = lab.server, "SELECT id, v FROM items"
    known = server.value("SELECT count(*) FROM lsh_pairs($1, $2, recall => 1)", source, threshold)
    fixed = f"SELECT id, {task.signature(task.fixed_hashes, SEED)} FROM items"
    outcomes = {}
    for name, method in METHODS.items():
        if name == "PPJoin+" and task.measure != "Jaccard":
            continue
        with server.using(LITERAL_SETTINGS if name == LITERAL else {}):
            seconds = find_pairs(lab, fixed if name == FIXED else source, threshold, *method)
        estimates, exact = np.transpose(
            lab.binary(
                """SELECT similarity, lsh_similarity(x.v, y.v)
                   FROM found JOIN items x ON x.id = a JOIN items y ON y.id = b"""
            )
        )
        outcomes[name] = judge(seconds, estimates, exact, threshold, known)
    return known, outcomes


def candidates_left(lab: Lab, task: Task, threshold: float) -> tuple[Array, int]:
    """Of the candidates of tables for recall 0.97: those left at each look, and the true ones."""
    server = lab.server
    chance = threshold if task.measure == "Jaccard" else 1 - np.arccos(threshold) / np.pi
    tables = server.value("SELECT lsh_tables_needed($1, $2, 32, 0.97)", chance, task.k)
    rows = server.run(
        f"""WITH some_items AS MATERIALIZED (
            SELECT id, {task.signature(LOOKS[-1], SEED + 1)} AS v,
                   lsh_bands({task.signature(task.k * tables, SEED)}, {task.k}, {tables}) AS keys
            FROM items WHERE id <= {PRUNED_ROWS}),
        buckets AS MATERIALIZED (SELECT id, unnest(keys) AS key FROM some_items),
        candidates AS (
            SELECT DISTINCT a.id AS a, b.id AS b
            FROM buckets a JOIN buckets b USING (key) WHERE a.id < b.id)
        SELECT keep, hashes_used, count(*)
        FROM candidates JOIN some_items x ON x.id = a JOIN some_items y ON y.id = b,
             lsh_verify(x.v, y.v, {threshold})
        GROUP BY keep, hashes_used"""
    )
    left = [sum(count for keep, used, count in rows if keep or used > look) for look in LOOKS]
    source = f"SELECT id, v FROM items WHERE id <= {PRUNED_ROWS}"
    matches = server.value("SELECT count(*) FROM lsh_pairs($1, $2, recall => 1)", source, threshold)
    return np.array(left), matches


def kernels(lab: Lab) -> str:
    server, images = lab.server, lab.sample("images", KERNEL_ROWS)
    points = lab.pixels(images)
    squares = (points**2).sum(axis=1)
    rows = []
    training = f"SELECT lsh_kernel_train('SELECT v FROM {images}', 'rbf', seed => {SEED}) AS model"
    with lab.table("models", training), server.using(KERNEL_SETTINGS):
        gamma = server.value("SELECT (lsh_kernel_info(model)).gamma FROM models")
        exact = np.exp(gamma * (2 * points @ points.T - squares - squares[:, None]))
        hashing = lab.cpu_seconds(
            f"""DROP TABLE IF EXISTS hashed;
            CREATE TEMP TABLE hashed AS SELECT id, kernelhash(v, model) FROM {images}, models"""
        )
        for threshold in KERNEL_THRESHOLDS:
            known = int(np.triu(exact >= threshold, 1).sum())
            for name, verify in (("K-BayesLSH", "bayes"), ("KLSH", "exact")):
                seconds = find_pairs(lab, "TABLE hashed", threshold, "lsh", verify)
                a, b, estimates = map(np.array, zip(*lab.binary("TABLE found"), strict=True))
                outcome = judge(seconds, estimates, exact[a - 1, b - 1], threshold, known)
                times = (report.quantity(time, "s") for time in (hashing, seconds))
                counts = f"{known:,}", f"{len(a):,}"
                rows.append((str(threshold), name, *counts, outcome.quality(), *times))
    header = ("Threshold", "Method", "True pairs", "Returned", "Recall, off", "Hashing", "Search")
    return report.table(header, rows)


def run(lab: Lab, canvas: Any) -> Blocks:
    *time_axes, pruning_axes = canvas.subplots(1, 3)
    columns: dict[str, dict[str, Outcome]] = {}
    known = []
    for task, axes, dashes in zip(TASKS, time_axes, ("-", "--"), strict=True):
        middle = task.thresholds[1]
        with lab.table("items", task.values(lab.sample("code", task.rows))):
            counts, outcomes = zip(*(compare(lab, task, t) for t in task.thresholds), strict=True)
            left, matches = candidates_left(lab, task, middle)
        known += [f"{count:,}" for count in counts]
        columns |= {f"{task.measure} {t}": outcomes[i] for i, t in enumerate(task.thresholds)}
        for name in outcomes[0]:
            seconds = [outcome[name].seconds for outcome in outcomes]
            axes.plot(task.thresholds, seconds, "o-", label=name)
        axes.set(
            title=f"{task.rows:,} rows", xlabel=f"Threshold, {task.measure}", ylabel="CPU seconds"
        )
        axes.set(yscale="log", xticks=task.thresholds)
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.yaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_minor_formatter("")
        pruning_axes.plot(LOOKS, left, f"k{dashes}", label=f"{task.measure} {middle}")
        pruning_axes.axhline(matches, color="grey", linestyle=dashes)
    pruning_axes.set(title="Candidates left, over the true pairs (grey)", xlabel="Hashes compared")
    pruning_axes.set_yscale("log")
    pruning_axes.legend()
    canvas.legend(handles=time_axes[0].lines, loc="outside lower center", ncols=5)

    rows = [
        [name, *(column[name].quality() if name in column else "" for column in columns.values())]
        for name in METHODS
    ]
    return {
        "bayeslsh_quality": report.table(("Method", *columns), [*rows, ["True pairs", *known]]),
        "bayeslsh_kernel": kernels(lab),
    }
