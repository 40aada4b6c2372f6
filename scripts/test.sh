#!/usr/bin/env bash
# test.sh [--brief] [--on SERVER,...] [SUITE...]
#
# Installs what is missing, builds, and runs the tests on throwaway servers.
#
#   SERVER  default (that of PG_CONFIG, or the system's), a major version, newest or sanitized
#   SUITE   regress, isolation, tap, docs, python: run on every SERVER
#           unit, fuzz, scripts: run once
#           all (the default) is the above; lint and soak run only when named
#
# With --brief, only the first SERVER runs python and the regress tests of recall and against brute
# force, and the sanitized one runs only regress, isolation and the TAP test of damaged pages.
set -euo pipefail
# shellcheck source=scripts/lib.sh
. "$(dirname "$0")/lib.sh"
shopt -s nullglob

# Tests run make themselves, which must not inherit the arguments of `make test`.
unset ARGS DIR MAKEOVERRIDES

brief=
if [[ ${1:-} == --brief ]]; then
	brief=1
	shift
fi
servers=(default)
if [[ ${1:-} == --on && $# -ge 2 ]]; then
	IFS=, read -ra servers <<<"$2"
	shift 2
fi
every_suite="regress isolation tap docs python unit fuzz scripts"
suites=" ${*:-all} "
suites=${suites// all / $every_suite }
for suite in $suites; do
	[[ " $every_suite lint soak " == *" $suite "* ]] || die "unknown suite $suite; see docs/testing.md"
done
for server in "${servers[@]}"; do
	[[ $server =~ ^(default|newest|sanitized|[0-9]+)$ ]] || die "unknown server $server; see docs/testing.md"
done

wanted() {
	local suite

	for suite; do
		[[ $suites != *" $suite "* ]] || return 0
	done
	return 1
}

# Jobs have no terminal for sudo, so every package is installed before them.
install_packages() {
	local names=(ccache)

	! wanted tap soak || names+=(perl libipc-run-perl)
	! wanted docs || names+=(python3)
	! wanted python || names+=(python3-venv git libpq5)
	! wanted scripts || names+=(python3 python3-psycopg dpkg-dev git zip unzip)
	! wanted fuzz || names+=(clang libclang-rt-dev)
	! wanted lint || names+=(clang-format clang-tidy shellcheck python3-venv)
	if wanted unit && [ "$(uname -m)" = x86_64 ]; then
		names+=(qemu-user gcc-aarch64-linux-gnu libc6-dev-arm64-cross)
	fi
	need_postgres
	need_packages "${names[@]}"
}

# Starts the build of one sandbox, and adds its name to $stages.
build() {
	local pg_config=$PG_CONFIG sanitize='' major stage

	case $1 in
	default) ;;
	sanitized) sanitize=1 ;;
	newest)
		for major in 18 17 16; do
			! pg_config=$(scripts/get-postgres.sh "$major") || break
		done
		if [ -z "$pg_config" ]; then
			job "newest server" echo "ok - newest # SKIP no later PostgreSQL could be installed"
			return
		fi
		;;
	*) pg_config=$(scripts/get-postgres.sh "$1") ;;
	esac
	stage=pg$(postgres_major "$pg_config")${sanitize:+-asan}
	[[ " ${stages[*]} " != *" $stage "* ]] || return 0
	stages+=("$stage")
	job "$stage build" env PG_CONFIG="$pg_config" LSH_SANITIZE="$sanitize" \
		scripts/sandbox.sh "$scratch/$stage" install
}

test_server() {
	local stage=$1 sandbox=(scripts/sandbox.sh "$scratch/$1") file regress=() only_damage=''

	if [[ $brief && $stage != "${stages[0]}" ]]; then
		for file in sql/*.sql; do
			[[ $file =~ _recall|_brute_force ]] || regress+=("$file")
		done
	fi
	[[ $stage != *-asan ]] || only_damage=$brief

	! wanted regress || job "$stage regress" "${sandbox[@]}" once regress "${regress[@]}"
	for file in test/t/*.pl; do
		if wanted soak && [[ $file == *soak* ]]; then
			job_timeout=$((job_timeout + 10 * ${LSH_SOAK_SECONDS:-600} + 5 * ${LSH_CRASHES:-1000}))
			LSH_SOAK_SECONDS=${LSH_SOAK_SECONDS:-600} LSH_CRASHES=${LSH_CRASHES:-1000} \
				job "$stage ${file##*/}" "${sandbox[@]}" tap "$file"
		elif wanted tap && [[ ! $only_damage || $file == *damage* ]]; then
			LSH_UPGRADE_FROM=$upgrade_from job "$stage ${file##*/}" "${sandbox[@]}" tap "$file"
		fi
	done
	if wanted isolation && compgen -G 'test/specs/*.spec' >/dev/null; then
		job "$stage isolation" "${sandbox[@]}" once isolation
	fi
	[[ ! $only_damage ]] || return 0
	! wanted docs || job "$stage docs" "${sandbox[@]}" once run scripts/run-docs.sh
	if wanted python && [[ ! $brief || $stage == "${stages[0]}" ]]; then
		job "$stage python" "${sandbox[@]}" once run test/python/run.sh
	fi
}

test_plain_c() {
	local target

	if wanted unit; then
		job "unit native" test/unit/run.sh native
		for target in aarch64 noavx2; do
			if [ "$(uname -m)" = x86_64 ]; then
				job "unit $target" test/unit/run.sh "$target"
			else
				job "unit $target" echo "ok - $target # SKIP needs an x86-64 host"
			fi
		done
		[[ " ${servers[*]} " != *" sanitized "* ]] ||
			job "unit sanitized" env CFLAGS="$sanitizer_flags" test/unit/run.sh native
	fi
	! wanted fuzz || job "fuzz seeded" test/fuzz/run.sh
}

finish() {
	local status=$?

	stop_jobs
	if [[ $status != 0 && $failed == 0 ]]; then
		failed=1
		failures+=("the run itself, with status $status")
	fi
	stop_scratch_servers
	[ "$failed" != 0 ] || rm -rf "$scratch"
	print_totals
	exit $((failed != 0))
}

cd "$top"
make_scratch
# shellcheck source=scripts/jobs.sh
. scripts/jobs.sh
trap finish EXIT
install_packages
use_ccache

! wanted lint || job "lint all" env LSH_JOBS=1 scripts/lint.sh
stages=()
if wanted regress isolation tap soak docs python; then
	for server in "${servers[@]}"; do
		build "$server"
	done
fi
test_plain_c

upgrade_from=
for stage in "${stages[@]}"; do
	wait_for_job "$stage build" || continue
	test_server "$stage"
	# Each later server is also upgraded to, from the first.
	[ -n "$upgrade_from" ] || upgrade_from=$(scripts/sandbox.sh "$scratch/$stage" prefix)
done
if wanted scripts; then
	for file in test/scripts/*_test.sh; do
		job "scripts ${file##*/}" "$file"
	done
fi
wait_for_jobs

for reports in "$scratch"/*/sanitizer; do
	# shellcheck disable=SC2016 # the inner shell expands it
	job "$(basename "${reports%/*}") reports" bash -c '! grep -r "" "$0"' "$reports"
done
wait_for_jobs
