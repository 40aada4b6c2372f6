#!/usr/bin/env bash
# test.sh [--on SERVER,...] [SUITE...]
#
# Installs what is missing, builds, and runs the tests on throwaway servers.
#
#   SERVER  default (that of PG_CONFIG, or the system's), a major version, newest or sanitized
#   SUITE   regress, isolation, tap, docs, examples: run on every SERVER
#           unit, fuzz, scripts: run once
#           all (the default) is the above; lint and soak run only when named
#
# With LSH_SANITIZED_TAP set, the sanitized server runs only the TAP tests with that in their name.
set -euo pipefail
# shellcheck source=scripts/lib.sh
. "$(dirname "$0")/lib.sh"
shopt -s nullglob

# Tests run make themselves, which must not inherit the arguments of `make test`.
unset ARGS DIR MAKEFLAGS MFLAGS MAKEOVERRIDES

servers=(default)
if [[ ${1:-} == --on && $# -ge 2 ]]; then
	IFS=, read -ra servers <<<"$2"
	shift 2
fi
every_suite="regress isolation tap docs examples unit fuzz scripts"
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
	need_postgres
	need_packages ccache
	! wanted tap soak || need_packages perl libipc-run-perl
	! wanted examples scripts || need_packages python3 python3-psycopg
	! wanted scripts || need_packages dpkg-dev git zip unzip
	! wanted fuzz || need_packages clang libclang-rt-dev
	! wanted lint || need_packages clang-format clang-tidy shellcheck python3-venv
	if wanted unit && [ "$(uname -m)" = x86_64 ]; then
		need_packages qemu-user gcc-aarch64-linux-gnu libc6-dev-arm64-cross
	fi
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
	local stage=$1 sandbox=(scripts/sandbox.sh "$scratch/$1") file

	! wanted regress || job "$stage regress" "${sandbox[@]}" once regress
	for file in test/t/*.pl; do
		if wanted soak && [[ $file == *soak* ]]; then
			job_timeout=$((job_timeout + 10 * ${LSH_SOAK_SECONDS:-600}))
			LSH_SOAK_SECONDS=${LSH_SOAK_SECONDS:-600} job "$stage ${file##*/}" "${sandbox[@]}" tap "$file"
		elif wanted tap && [[ $stage != *-asan || $file == *"${LSH_SANITIZED_TAP:-}"* ]]; then
			LSH_UPGRADE_FROM=$upgrade_from job "$stage ${file##*/}" "${sandbox[@]}" tap "$file"
		fi
	done
	if wanted isolation && compgen -G 'test/specs/*.spec' >/dev/null; then
		job "$stage isolation" "${sandbox[@]}" once isolation
	fi
	! wanted docs || job "$stage docs" "${sandbox[@]}" once run scripts/run-docs.sh
	if wanted examples; then
		for file in test/examples/*_test.py; do
			job "$stage ${file##*/}" "${sandbox[@]}" once run "$python" -B "$file"
		done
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
if wanted regress isolation tap soak docs examples; then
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
