#!/usr/bin/env bash
# run.sh [--quick] [--results FILE] [CASE...]     See docs/benchmarks.md, or pass --help.
set -euo pipefail
# shellcheck source=scripts/lib.sh
. "$(dirname "$0")/../scripts/lib.sh"

need_postgres
need_packages xz-utils
need_venv bench -r "$top/bench/requirements.txt"
make_scratch

# The peers get a second core as a second process, never as threads; their tokens use hash().
OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 RAYON_NUM_THREADS=1 PYTHONHASHSEED=0 LSH_SCRATCH=$scratch \
	"$venv/bin/python" -B -u "$top/bench/main.py" "$@"
