"""Densified one permutation hashing: the accuracy of its estimates, and its speed."""

from collections import defaultdict
from typing import Any

import numpy as np
import report
from baselines import one_permutation, undensified_estimates
from lab import SEED, Array, Blocks, Lab
from workbench import WORD_SHINGLES

METHODS = ("rotation", "fast", "classic")
HASHES = (32, 128, 512, 2048, 8192)
TRIALS = 100
TIMED_ROWS = 40
TIMED_SEEDS = 50
TIMED_SETS = (WORD_SHINGLES, "shingles(v)")

# The paper's Table 1: two sizes, and their resemblance.
PAIRS = (
    (940, 948, 0.925),
    (12234, 11272, 0.877),
    (39063, 42754, 0.644),
    (4079, 3981, 0.591),
    (3194, 1651, 0.456),
    (2999, 2697, 0.285),
    (9151, 8284, 0.163),
    (14029, 2708, 0.152),
    (12386, 3263, 0.128),
    (2936, 2828, 0.112),
    (4555, 1471, 0.087),
    (3197, 1944, 0.078),
)


def estimates(lab: Lab, first: int, second: int, union: int, seed: int) -> dict[str, Array]:
    """For each method, [hashes, trial]. The sets are the two ends of a range of integers."""
    rng = np.random.default_rng([SEED, seed])
    found = defaultdict(list)
    for method in METHODS:
        found[method] = lab.server.run(
            """WITH pair AS MATERIALIZED (
                SELECT to_lsh_set(ARRAY(SELECT generate_series(1, $1::int))) AS a,
                       to_lsh_set(ARRAY(SELECT generate_series($3::int - $2::int + 1, $3))) AS b)
            SELECT lsh_similarity(minhash(a, k, 32, seed, $4), minhash(b, k, 32, seed, $4))
            FROM pair, generate_series($5::int + 1, $5 + $6::int) seed, unnest($7::int[]) k
            ORDER BY seed, k""",
            *(first, second, union, method, seed * TRIALS, TRIALS, list(HASHES)),
        )
    for _ in range(TRIALS):
        positions = rng.random(union)
        for bins in HASHES:
            a, b = (
                one_permutation(part, bins) for part in (positions[:first], positions[-second:])
            )
            for method, estimate in undensified_estimates(a, b).items():
                found[method].append(estimate)
    return {method: np.reshape(values, (TRIALS, -1)).T for method, values in found.items()}


def accuracy(lab: Lab, bias_axes: Any, error_axes: Any) -> str:
    biases, errors = defaultdict(list), defaultdict(list)
    for number, (first, second, resemblance) in enumerate(PAIRS):
        union = round((first + second) / (1 + resemblance))
        exact = (first + second - union) / union
        variances = exact * (1 - exact) / np.array(HASHES)
        for method, values in estimates(lab, first, second, union, number).items():
            biases[method].append((values - exact).mean(axis=1))
            errors[method].append(((values - exact) ** 2).mean(axis=1) / variances)

    rows = []
    for method in biases:
        bias, error = np.abs(biases[method]).max(axis=0), np.mean(errors[method], axis=0)
        bias_axes.plot(HASHES, bias, "o-", label=method)
        error_axes.plot(HASHES, error, "o-")
        rows.append((method, f"{bias[-1]:.4f}", *map(report.number, error)))
    noise = 2 * np.sqrt(0.25 / np.array(HASHES) / TRIALS)
    bias_axes.plot(HASHES, noise, "k:", label="two standard errors")
    bias_axes.set(title=f"Largest bias of the {len(PAIRS)} pairs", ylabel="|bias|")
    error_axes.set(title="Mean over the pairs", ylabel="MSE over R(1 − R) / k")
    bias_axes.figure.legend(loc="outside lower center", ncols=len(biases) + 1)
    header = ("Method", f"Largest bias, k = {HASHES[-1]}", *(f"MSE, k = {k}" for k in HASHES))
    return report.table(header, rows)


def speed(lab: Lab, axes: Any) -> None:
    # array_agg() fetches each set once, so that reading it is shared among the seeds.
    statement = f"""SELECT count(minhash(v, $1, 32, seed, $2))
        FROM (SELECT v, generate_series(1, {TIMED_SEEDS}) AS seed
              FROM (SELECT unnest(array_agg(v)) AS v FROM sets) sets) calls"""
    code = lab.sample("code", TIMED_ROWS)
    for value, dashes in zip(TIMED_SETS, ("--", "-"), strict=True):
        with lab.table("sets", f"SELECT {value} AS v FROM {code}"):
            size = lab.server.value("SELECT avg(lsh_size(v))::int FROM sets")
            for colour, method in enumerate(METHODS):
                seconds = np.array([lab.cpu_seconds(statement, k, method) for k in HASHES])
                times = seconds * 1e6 / (TIMED_ROWS * TIMED_SEEDS)
                label = f"{size:,} tokens" if colour == 0 else None
                axes.plot(HASHES, times, f"C{colour}o{dashes}", label=label)
    axes.set(title="Hashing time", ylabel="CPU µs a set")
    axes.legend()


def run(lab: Lab, canvas: Any) -> Blocks:
    bias_axes, error_axes, time_axes = canvas.subplots(1, 3)
    blocks = {"densified": accuracy(lab, bias_axes, error_axes)}
    speed(lab, time_axes)
    for axes in canvas.axes:
        axes.set(xscale="log", yscale="log", xlabel="Hashes, k = K × L")
        axes.set_xticks(HASHES, map(str, HASHES))
    return blocks
