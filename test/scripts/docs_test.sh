#!/usr/bin/env bash
# The docs suite passes a page whose results are right, and fails one with a wrong result.
set -euo pipefail
# shellcheck source=test/scripts/common.sh
. "$(dirname "$0")/common.sh"

need_postgres
sandbox=("$top/scripts/sandbox.sh" "$scratch/server")
"${sandbox[@]}" copy
"${sandbox[@]}" start

# passes SQL [RESULT_BLOCK]
passes() {
	local fence='```'

	printf '%s\n' 'A page.' "${fence}sql" "$1" "$fence" ${2:+"${fence}result" "$2" "$fence"} >"$scratch/page.md"
	"${sandbox[@]}" run "$python" -B "$top/scripts/check_page.py" "$scratch/page.md" 2>&1 | tee "$scratch/output"
}

# refused MESSAGE SQL [RESULT_BLOCK]
refused() {
	fails passes "${@:2}" && has "$scratch/output" "$1"
}

two_rows="VALUES (1, 'a;b'), (2, NULL);"
wrong='page.md:3: the page states'
check "right results pass" passes "$two_rows --> 1 | a…b; 2 | NULL
	SELECT 2 / 3.0, \$\$--> ;\$\$ = '';
	--> 0.67 | f
	SELECT 1 WHERE false; --> no rows
	SELECT 1 / 0; --> ERROR: division by zero
	$two_rows" $'column1 | column2\n---+---\n1 | a;b\n2 | NULL'
check "a wrong value fails" refused "$wrong" "SELECT 1; --> 2"
check "a wrong last digit fails" refused "$wrong" "SELECT 2 / 3.0; --> 0.66"
check "a whole number is not rounded to" refused "$wrong" "SELECT 0.99; --> 1"
check "a missing row fails" refused "$wrong" "VALUES (1), (2); --> 1"
check "a missing column fails" refused "$wrong" "SELECT 1, 2; --> 1"
check "a wrong order fails" refused "$wrong" "VALUES (1), (2); --> 2; 1"
check "a row where none is stated fails" refused "$wrong" "SELECT 1; --> no rows"
check "a wrong table fails" refused "$wrong" "SELECT 1 AS n;" $'n\n---\n2'
check "an error that does not come fails" refused "$wrong" "SELECT 1; --> ERROR: …"
check "an error that is not stated fails" refused 'division by zero' "SELECT 1 / 0;"
check "a warning that is not stated fails" refused 'no transaction in progress' "COMMIT;"
check "a lost connection fails" refused 'psql stopped' "SELECT pg_terminate_backend(pg_backend_pid());"
check "an unfinished statement fails" refused 'follows no finished statement' "SELECT 1 --> 2"
finish
