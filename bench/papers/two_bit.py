"""2-bit projections: the estimators beside their theory, and quantisation with no offset."""

from typing import Any

import numpy as np
import report
from baselines import window_and_offset_keys
from lab import SEED, Array, Blocks, Lab
from retrieval import FRACTION, QUERIES, ROWS, TABLES, band_keys, by_tables, worth
from scipy.integrate import quad
from scipy.special import ndtr

ESTIMATORS = ("mle", "mle5", "linear", "sign")
WIDTH = 0.75
HASHES = 256
TRIALS = 2000
COSINES = (0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95)
TABULATED = (0, 0.5, 0.8, 0.95)

TABLE_WIDTHS = (1, 1.5, 3, 5)
KS = (2, 3, 4, 5, 6, 8, 10, 12, 14, 16, 20, 24, 28, 32)
RECALL = 0.9


def same_sign_chances(cosine: float) -> Array:
    """The chances that two projections of one sign are both small, mixed, or both large."""
    spread = np.sqrt(1 - cosine**2)

    def box(low: float, high: float, above: float) -> float:
        def density(x: float) -> float:
            return np.exp(-x * x / 2) / np.sqrt(2 * np.pi) * ndtr((cosine * x - above) / spread)

        return float(quad(density, low, high, epsabs=1e-13)[0])

    mixed = box(0, WIDTH, WIDTH)
    return np.array([2 * (box(0, WIDTH, 0) - mixed), 4 * mixed, 2 * box(WIDTH, 10, WIDTH)])


def theory(cosine: float) -> list[float]:
    """Hashes × variance of each estimator: 1 over the Fisher information of what it counts."""
    step = 1e-4
    below, at, above = (
        np.concatenate([same_sign_chances(point), same_sign_chances(-point)])
        for point in (cosine - step, cosine, cosine + step)
    )
    groups = {
        "mle": (0, 1, 2, 3, 4, 5),
        "mle5": (0, 1, 2, 3, 4, 4),
        "linear": (0, 1, 0, 1, 1, 1),
        "sign": (0, 0, 0, 1, 1, 1),
    }
    slopes = (above - below) / (2 * step)
    return [
        1 / np.sum(np.bincount(groups[name], slopes) ** 2 / np.bincount(groups[name], at))
        for name in ESTIMATORS
    ]


def measured(lab: Lab, a: Array, b: Array) -> Array:
    """Hashes × MSE of each estimator, for two unit vectors."""
    columns = ", ".join(f"lsh_similarity(a, b, estimator => '{name}')" for name in ESTIMATORS)
    estimates = lab.server.run(
        f"""WITH pairs AS MATERIALIZED (
            SELECT simhash($1::float8[], {HASHES}, 2, seed, {WIDTH}) AS a,
                   simhash($2::float8[], {HASHES}, 2, seed, {WIDTH}) AS b
            FROM generate_series(1, {TRIALS}) seed)
        SELECT {columns} FROM pairs""",
        *(a.tolist(), b.tolist()),
    )
    return HASHES * ((np.array(estimates) - a @ b) ** 2).mean(axis=0)


def estimation(lab: Lab, units: Array, cosines: Array, axes: Any) -> str:
    errors, variances = {}, {}
    for target in COSINES:
        a, b = np.unravel_index(np.abs(cosines - target).argmin(), cosines.shape)
        errors[target], variances[target] = measured(lab, units[a], units[b]), theory(cosines[a, b])
    rows = []
    for i, name in enumerate(ESTIMATORS):
        axes.plot(COSINES, [variances[cosine][i] for cosine in COSINES], f"C{i}", label=name)
        axes.plot(COSINES, [errors[cosine][i] for cosine in COSINES], f"C{i}o")
        cells = (f"{errors[at][i]:#.3g} ({variances[at][i]:#.3g})" for at in TABULATED)
        rows.append((f"`'{name}'`", *cells))
    axes.set(title="Measured (dots) over theory", xlabel="Cosine", ylabel="Hashes × MSE")
    return report.table(("Estimator", *(f"Cosine {at}" for at in TABULATED)), rows)


def quantisation(lab: Lab, units: Array, worths: Array, axes: Any) -> None:
    rng = np.random.default_rng(SEED)
    directions = rng.standard_normal((units.shape[1], max(KS) * TABLES), np.float32)
    projections = units.astype(np.float32) @ directions
    fractions: dict[str, list[float]] = {"uniform": [], "window and offset": []}
    for width in TABLE_WIDTHS:
        signature = f"simhash(v, {max(KS) * TABLES}, 4, {SEED}, {width})"
        with lab.table("signatures", f"SELECT id, {signature} AS v FROM vectors"):
            uniform = (band_keys(lab, "signatures", "v", k) for k in KS)
            offset = (window_and_offset_keys(projections, width, k, TABLES, rng) for k in KS)
            for found, keys in zip(fractions.values(), (uniform, offset), strict=True):
                found.append(by_tables(keys, worths, RECALL).least_fraction(RECALL))
    for name, found in fractions.items():
        axes.plot(TABLE_WIDTHS, found, "o-", label=name)
    axes.set(title=f"Tables at recall {RECALL}", xlabel="Bin width", ylabel=FRACTION)
    axes.set_ylim(bottom=0)


def run(lab: Lab, canvas: Any) -> Blocks:
    error_axes, table_axes = canvas.subplots(1, 2)
    images = lab.sample("images", ROWS)
    pixels = lab.pixels(images)
    mean = pixels.mean(axis=0)
    units = (pixels - mean) / np.linalg.norm(pixels - mean, axis=1, keepdims=True)
    cosines = units[:QUERIES] @ units.T
    centred = f"ARRAY(SELECT unnest(v) - unnest(ARRAY{mean.tolist()}::float8[]))"
    with lab.table("vectors", f"SELECT id, to_lsh_vector({centred}) AS v FROM {images}"):
        blocks = {"two_bit": estimation(lab, units, cosines, error_axes)}
        quantisation(lab, units, worth(cosines), table_axes)
    error_axes.set_yscale("log")
    error_axes.legend()
    table_axes.legend()
    return blocks
