#!/usr/bin/env bash
# run-docs.sh [PAGE...]
#
# Runs the ```sql blocks of each page, top to bottom, in a new database on the server of PG*, and
# compares the results that the page states. The extension is created first, unless the page does
# that itself. The default is the whole manual.
set -euo pipefail
# shellcheck source=scripts/lib.sh
. "$(dirname "$0")/lib.sh"
shopt -s globstar nullglob

if [ $# = 0 ]; then
	cd "$top"
	set -- ./*.md docs/**/*.md
fi

run() {
	psql -X -q -v ON_ERROR_STOP=1 "$@"
}

need_packages python3
database=lsh_docs_$$
status=0
for page; do
	[ -f "$page" ] || die "there is no $page"
	grep -q '^ *```sql' "$page" || continue
	run -c "CREATE DATABASE $database"
	# shellcheck disable=SC2016 # the backquotes are Markdown's
	sed -n '/^ *```sql/,/^ *```$/p' "$page" | grep -iE '^ *CREATE EXTENSION minhash_lsh' >/dev/null ||
		run -d "$database" -c 'CREATE EXTENSION minhash_lsh'
	if PGDATABASE=$database "$python" -B "$top/scripts/check_page.py" "$page" 2>&1 | sed 's/^/# /'; then
		echo "ok - $page"
	else
		echo "not ok - $page"
		status=1
	fi
	run -c "DROP DATABASE $database WITH (FORCE)"
done
exit $status
