#!/usr/bin/env bash
# linkage.sh FOLDER     See docs/linking.md, or pass --help.
set -euo pipefail
# shellcheck source=scripts/lib.sh
. "$(dirname "$0")/../scripts/lib.sh"

need_postgres
need_venv bench -r "$top/bench/requirements.txt"
make_scratch

LSH_SCRATCH=$scratch "$venv/bin/python" -B -u "$top/bench/linkage.py" "$@"
