#!/usr/bin/env bash
# run-docs.sh [PAGE...]
#
# Runs the ```sql blocks of each page, top to bottom, in a new database on the server of PG*.
# The extension is created first, unless the page does that itself. The default is the whole manual.
set -euo pipefail
shopt -s globstar nullglob

if [ $# = 0 ]; then
	cd "$(dirname "$0")/.."
	set -- ./*.md docs/**/*.md
fi

# Other lines become blank, so that psql's errors give the page's line numbers.
sql_blocks() {
	awk '/^ *```/ { inside = !inside && /^ *```sql *$/; print ""; next } { print inside ? $0 : "" }' "$1"
}

run() {
	psql -X -q -v ON_ERROR_STOP=1 "$@"
}

database=lsh_docs_$$
status=0
for page; do
	sql=$(sql_blocks "$page")
	[ -n "$sql" ] || continue
	run -c "CREATE DATABASE $database"
	grep -qiE '^ *CREATE EXTENSION minhash_lsh' <<<"$sql" || run -d "$database" -c 'CREATE EXTENSION minhash_lsh'
	if output=$(run -d "$database" -f - <<<"$sql" 2>&1); then
		echo "ok - $page"
		[ -z "${VERBOSE:-}" ] || echo "$output"
	else
		echo "not ok - $page"
		tail -n 12 <<<"${output//<stdin>/$page}" | sed 's/^/# /'
		status=1
	fi
	run -c "DROP DATABASE $database WITH (FORCE)"
done
exit $status
