#!/usr/bin/env bash
# lint.sh [FILE...]
#
# Runs on each FILE the linters of its language; with no FILE, on the whole project.
# Prints "ok - LINTER" or "not ok - LINTER" for each linter that had a file.
set -euo pipefail
# shellcheck source=scripts/lib.sh
. "$(dirname "$0")/lib.sh"

if [ $# = 0 ]; then
	mapfile -d '' files < <(project_files)
else
	mapfile -d '' files < <(realpath -ez --relative-to="$top" -- "$@")
	[ ${#files[@]} = $# ] || exit 1
fi
cd "$top"
status=0

# lint LINTER PATTERN: runs lint_LINTER on the files that match.
lint() {
	local chosen

	mapfile -d '' chosen < <(printf '%s\0' "${files[@]}" | grep -zP "$2")
	if [ ${#chosen[@]} = 0 ]; then
		return
	elif "lint_$1" "${chosen[@]}"; then
		echo "ok - $1"
	else
		echo "not ok - $1"
		status=1
	fi
}

python_tool() {
	need_venv lint -r scripts/requirements-lint.txt && "$venv/bin/$1" "${@:2}"
}

lint_clang-format() {
	need_packages clang-format
	clang-format --dry-run -Werror "$@"
}

lint_clang-tidy() {
	need_packages clang-tidy
	need_postgres
	printf '%s\0' "$@" | xargs -0 -n 1 -P "${LSH_JOBS:-$(nproc)}" clang-tidy --quiet \
		--extra-arg=-fno-caret-diagnostics \
		--extra-arg-before="-isystem$("$PG_CONFIG" --includedir-server)"
}

# A file may include only its own layer and earlier ones. The plain C layers, which unit tests
# build alone, include nothing of PostgreSQL's.
lint_includes() {
	awk -F'["/]' '
		BEGIN {
			count = split("sketch bayes util types family prune planner index join shard distributed", layers, " ")
			for (i = 1; i <= count; i++) rank[layers[i]] = i
		}
		FNR == 1 { split(FILENAME, path, "/"); own = path[2] }
		FNR == 1 && path[3] != "" && !(own in rank) { print FILENAME ": unknown layer " own; failed = 1 }
		/^#include "/ && own in rank && ($2 in rank ? rank[$2] > rank[own] : rank[own] <= rank["bayes"]) {
			print FILENAME ":" FNR ": " own "/ may not have " $0
			failed = 1
		}
		END { exit failed }' "$@"
}

lint_shellcheck() {
	need_packages shellcheck
	shellcheck "$@"
}

lint_ruff() {
	python_tool ruff check -q --no-cache "$@" && python_tool ruff format -q --no-cache --diff "$@"
}

# Each folder is a program of its own, and two may have a module of one name.
lint_mypy() {
	local folder result=0

	while read -r folder; do
		python_tool mypy --no-error-summary --cache-dir "$cache/mypy" "$folder"/*.py || result=1
	done < <(dirname -- "$@" | sort -u)
	return "$result"
}

# The package is checked strictly, against the frameworks that its tests use.
lint_mypy-strict() {
	need_venv python -r test/python/requirements.txt || return
	MYPYPATH=python python_tool mypy --no-error-summary --cache-dir "$cache/mypy-strict" \
		--config-file python/pyproject.toml --python-executable "$venv/bin/python"
}

# pgspot cannot read a RETURN body, whose names are bound when it is created. It is shown the
# equivalent: a string body with a safe search path.
lint_pgspot() {
	local parts

	{
		cat sql/extension/*.sql
		for parts in sql/extension/*/; do
			scripts/join-sql.sh "$parts"
		done
	} | sed 's/^\\echo.*//' |
		sed -zE "s/(LANGUAGE sql [^;$]*)\n\tRETURN ([^;]*);/\1 SET search_path = pg_catalog, pg_temp AS \$\$SELECT \2\$\$;/g" |
		python_tool pgspot /dev/stdin
}

lint clang-format '\.[ch]$'
lint includes '^src/.*\.[ch]$'
lint shellcheck '\.sh$|^\.ci/run$'
lint ruff '\.py$'
lint mypy '^(?!test/|python/).*\.py$'
lint mypy-strict '^python/'
lint pgspot '^sql/extension/'
lint clang-tidy '\.c$'
[ $status = 0 ]
