#!/usr/bin/env bash
# run.sh [EXPERIMENT...]     See docs/papers.md, or pass --help.
set -euo pipefail
# shellcheck source=scripts/lib.sh
. "$(dirname "$0")/../../scripts/lib.sh"

need_postgres
need_packages xz-utils
need_venv bench -r "$top/bench/requirements.txt"
make_scratch

OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 PYTHONPATH=$top/bench LSH_SCRATCH=$scratch \
	"$venv/bin/python" -B -u "$top/bench/papers/reproduce.py" "$@"
