# shellcheck shell=bash
# What the tests of the scripts share. They print TAP lines, and "finish" gives their exit status.

# shellcheck source=scripts/lib.sh
. "$(dirname "${BASH_SOURCE[0]}")/../../scripts/lib.sh"

make_scratch
failures=0

# check DESCRIPTION COMMAND...
check() {
	if "${@:2}" >"$scratch/check.log" 2>&1; then
		echo "ok - $1"
	else
		echo "not ok - $1"
		tail -n 30 "$scratch/check.log" | sed 's/^/# /'
		failures=$((failures + 1))
	fi
}

# has FILE TEXT: shows the end of FILE if TEXT is not in it.
has() {
	grep -qF -- "$2" "$1" || ! tail -n 30 "$1"
}

fails() {
	! "$@"
}

finish() {
	[ "$failures" = 0 ]
}
