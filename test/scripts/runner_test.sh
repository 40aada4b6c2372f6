#!/usr/bin/env bash
# The test runner's counts, and the Makefile on a machine that has nothing but make.
set -euo pipefail
# shellcheck source=test/scripts/common.sh
. "$(dirname "$0")/common.sh"

# counts "PASSED FAILED SKIPPED" STATUS LINE...
counts() (
	# shellcheck source=scripts/jobs.sh
	. "$top/scripts/jobs.sh"
	printf '%s\n' "${@:3}" >"$scratch/output"
	diff <(count_tests "$scratch/output" "$2") - <<<"$1"
)

check "TAP lines are counted" counts "1 1 0" 1 "ok 1 - a" "not ok 2 - b" "1..2" "ok"
check "pg_regress lines are counted" counts "1 1 0" 2 "test a   ... ok   5 ms" "test b   ... FAILED   5 ms"
check "a skip is not a pass" counts "1 0 2" 0 "ok 1" "ok 2 # skip why" "not ok 3 # TODO later"
check "a skipped file is not a pass" counts "0 0 1" 0 "test/t/001_a.pl .. skipped: why"
check "exit status 77 is a skip" counts "0 0 1" 77 ""
check "a crash after passes is a failure" counts "2 1 0" 139 "ok 1" "ok 2"
check "a failed line counts whatever the exit status" counts "0 1 0" 0 "not ok 1"

mkdir "$scratch/bin"
ln -s "$(command -v make)" "$scratch/bin"
bare_make=(env -u PG_CONFIG PATH="$scratch/bin" make -n -C "$top")
for target in test demo; do
	check "make $target needs no pg_config" "${bare_make[@]}" "$target"
done
"${bare_make[@]}" >"$scratch/output" 2>&1 || true
check "make says how to get the headers" has "$scratch/output" scripts/install-packages.sh
finish
