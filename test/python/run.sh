#!/usr/bin/env bash
# run.sh [PYTEST_ARGUMENT...]
#
# Tests the Python package on the server of PG*, and prints TAP. LSH_PYTHON names an interpreter
# that has other versions of the frameworks than requirements.txt.
set -euo pipefail
# shellcheck source=scripts/lib.sh
. "$(dirname "$0")/../../scripts/lib.sh"

if [ -z "${LSH_PYTHON:-}" ]; then
	need_venv python -r "$top/test/python/requirements.txt"
	LSH_PYTHON=$venv/bin/python
fi
cd "$top/test/python"
pytest=("$LSH_PYTHON" -B -m pytest -p no:cacheprovider -p no:terminal)
[ $# = 0 ] || exec "${pytest[@]}" "$@"

status=0
"${pytest[@]}" || status=1
# Django picks its driver once for a process.
LSH_DJANGO_DRIVER=psycopg2 "${pytest[@]}" test_django.py || status=1
exit $status
