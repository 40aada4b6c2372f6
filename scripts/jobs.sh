# shellcheck shell=bash
# Runs commands a few at a time and counts their tests. Source it after lib.sh and make_scratch.

slots=${LSH_JOBS:-$(nproc)}
job_timeout=${LSH_TEST_TIMEOUT:-900}
passed=0 failed=0 skipped=0
failures=()
declare -A job_names=() job_starts=() stage_seconds=()

# shellcheck disable=SC2154 # make_scratch sets $scratch
log_of() {
	echo "$scratch/${1//[^[:alnum:]._]/-}.log"
}

# Prints the tests passed, failed and skipped in TAP or pg_regress output. A job that reports no
# test is one test, and a job that exits with an error has failed at least one.
count_tests() {
	LC_ALL=C awk -v status="$2" '
		/^(not )?ok( |$)/ && toupper($0) ~ /# *(SKIP|TODO)/ { skipped++; next }
		/^test\/t\/.* \.\. skipped: / { skipped++; next }
		/^ok / || /^test .* \.\.\. ok / { passed++ }
		/^not ok( |$)/ || /^test .* \.\.\. FAILED/ { failed++ }
		END {
			if (status == 77) skipped += !skipped
			else if (status != 0) failed += !failed
			else if (passed + failed + skipped == 0) passed = 1
			print passed + 0, failed + 0, skipped + 0
		}' "$1"
}

# record "STAGE NAME" STATUS SECONDS
record() {
	local log good bad left verdict=ok

	log=$(log_of "$1")
	read -r good bad left < <(count_tests "$log" "$2")
	passed=$((passed + good)) failed=$((failed + bad)) skipped=$((skipped + left))
	stage_seconds[${1%% *}]=$((${stage_seconds[${1%% *}]:-0} + $3))
	[ "$good" != 0 ] || verdict=skip
	[ "$bad" = 0 ] || verdict=FAIL
	printf '%-4s %-42s %4d s  %d of %d\n' "$verdict" "$1" "$3" "$good" $((good + bad + left))
	grep -aiE '# *skip| skipped: ' "$log" | sed -n '1,5s/^/       /p' || true
	if [ "$bad" != 0 ]; then
		failures+=("$1")
		[ "$2" != 124 ] || echo "       stopped after $job_timeout s"
		grep -avE '^ok |\.\.\. ok |^=====' "$log" | tail -n 80 | sed 's/^/       /' || true
	fi
}

collect_finished() {
	local pid status

	sleep 0.1
	for pid in "${!job_names[@]}"; do
		! kill -0 "$pid" 2>/dev/null || continue
		wait "$pid" && status=0 || status=$?
		record "${job_names[$pid]}" "$status" $((SECONDS - job_starts[$pid]))
		unset "job_names[$pid]"
	done
}

# wait_for_jobs [N]: returns once no more than N are running.
wait_for_jobs() {
	while [ ${#job_names[@]} -gt "${1:-0}" ]; do
		collect_finished
	done
}

# wait_for_job "STAGE NAME": succeeds if that job did.
wait_for_job() {
	while [[ " ${job_names[*]} " == *" $1 "* ]]; do
		collect_finished
	done
	[[ " ${failures[*]} " != *" $1 "* ]]
}

# job "STAGE NAME" COMMAND...
job() {
	wait_for_jobs $((slots - 1))
	timeout -k 20 "$job_timeout" "${@:2}" </dev/null >"$(log_of "$1")" 2>&1 &
	job_names[$!]=$1
	job_starts[$!]=$SECONDS
}

stop_jobs() {
	[ ${#job_names[@]} = 0 ] || kill "${!job_names[@]}" 2>/dev/null || true
	wait
}

print_totals() {
	local stage

	echo
	for stage in "${!stage_seconds[@]}"; do
		printf '%-10s %4d s\n' "$stage" "${stage_seconds[$stage]}"
	done | sort
	echo "$SECONDS s in all, $slots jobs at a time"
	[ "$failed" = 0 ] || printf 'Failed: %s\n' "${failures[@]}"
	[ "$failed" = 0 ] || echo "Logs are in $scratch"
	if [ "$skipped" = 0 ]; then
		echo "$passed passed, $failed failed"
	else
		echo "$passed passed, $failed failed, $skipped skipped"
	fi
}
