#!/usr/bin/env bash
# A private copy of PostgreSQL with the extension installed, and a throwaway server on a socket.
#
#   sandbox.sh DIR install              build the extension in DIR/build and install it in DIR
#   sandbox.sh DIR build [ARG...]       only build; each ARG goes to make
#   sandbox.sh DIR copy                 only copy PostgreSQL, to DIR/root
#   sandbox.sh DIR start [ARG...]       start a server there; each ARG goes to postgres
#   sandbox.sh DIR run COMMAND          run COMMAND with PATH and PG* pointing at that server
#   sandbox.sh DIR regress [NAME...]    run sql/NAME.sql on that server; results in DIR/regress
#   sandbox.sh DIR isolation [NAME...]  run test/specs/NAME.spec on it; results in DIR/isolation
#   sandbox.sh DIR tap [FILE...]        run test/t/FILE, which needs no server; logs in DIR/tap
#   sandbox.sh DIR stop
#   sandbox.sh DIR once ACTION...       do "run", "regress" or "isolation" on a new server
#   sandbox.sh DIR prefix               print the folder that holds the copy's bin/
#
# A new DIR copies the PostgreSQL of PG_CONFIG, and with LSH_SANITIZE=1 runs the extension under
# AddressSanitizer and UBSan, with its Asserts; it remembers both. Only DIR and ccache's folder are
# written.
set -euo pipefail
# shellcheck source=scripts/lib.sh
. "$(dirname "$0")/lib.sh"

usage() {
	sed -n '2,/^set /s/^# \{0,1\}//p' "$0" >&2
	exit 2
}

[ $# -ge 2 ] || usage
dir=$(realpath -m -- "$1")
action=$2
shift 2

# "once" gives its server a folder of its own.
server=${LSH_SERVER:-$dir/server}
unset LSH_SERVER
pg_config=$(cat "$dir/pg_config" 2>/dev/null || realpath "$(command -v "${PG_CONFIG:-pg_config}")")
bindir=$dir/root$("$pg_config" --bindir)
pkglibdir=$dir/root$("$pg_config" --pkglibdir)
[ ! -d "$dir/sanitizer" ] || export LSH_SANITIZE=1

# The caller's connection settings must not lead anywhere else.
for variable in $(compgen -e PG); do
	[[ $variable == PG_* ]] || [[ $action == run && $variable =~ ^PG(OPTIONS|CLIENTENCODING|APPNAME)$ ]] ||
		unset "$variable"
done
export PATH=$bindir:$PATH

# PostgreSQL refuses to run as root.
as_server_user() {
	if [ "$(id -u)" = 0 ]; then
		setpriv --reuid=nobody --regid="$(id -g nobody)" --clear-groups \
			env HOME="$dir" USER=nobody LOGNAME=nobody TMPDIR=/tmp "$@"
	else
		"$@"
	fi
}

give_to_server_user() {
	if [ "$(id -u)" = 0 ]; then
		chmod a+x "$dir"
		chown -R nobody "$1"
	fi
}

connected() {
	PGHOST=$server PGPORT=5432 PGUSER=postgres PGDATABASE=postgres exec "$@"
}

# The sanitizer's runtime must be loaded first. initdb runs none of the extension and is spared it.
preload_sanitizer() {
	mkdir -m 1777 "$dir/sanitizer"
	# Left to start on the first malloc, inside another library's newlocale, the runtime deadlocks.
	echo 'int lsh_sanitized;' |
		gcc -xc -shared -fPIC -fsanitize=address -Wl,-z,initfirst -o "$pkglibdir/start_asan.so" -
	mv "$bindir/postgres" "$bindir/postgres.real"
	cat >"$bindir/postgres" <<-END
		#!/bin/sh
		case "\$*" in
		-V | --boot* | --check* | --single*template1) ;;
		*) export LD_PRELOAD='$(gcc -print-file-name=libasan.so) $pkglibdir/start_asan.so' ;;
		esac
		options='log_path=$dir/sanitizer/report:abort_on_error=1:print_stacktrace=1'
		export ASAN_OPTIONS="\$options:detect_leaks=0:detect_stack_use_after_return=0"
		export UBSAN_OPTIONS="\$options"
		exec "\$0.real" "\$@"
	END
	chmod a+rx "$bindir/postgres"
}

# PostgreSQL finds its files relative to its binary, so a copy keeps the three folders' paths.
copy_postgres() {
	local option from

	[ ! -d "$bindir" ] || return 0
	for option in --sharedir --pkglibdir --bindir; do
		from=$("$pg_config" "$option")
		mkdir -p "$dir/root$from"
		tar -C "$from" --exclude=bitcode --exclude=man --exclude='minhash_lsh*' -chf - . |
			tar -C "$dir/root$from" --no-same-owner -xf -
	done
	echo "$pg_config" >"$dir/pg_config"
	[ -z "${LSH_SANITIZE:-}" ] || preload_sanitizer
	chmod -R a+rX "$dir/root"
}

# build [MAKE_ARGUMENT...]
build() {
	local flags=${COPT:-}

	[ ! -d "$dir/sanitizer" ] || flags+=" $sanitizer_flags -DLSH_ASSERTS"
	# The link keeps make away from spaces in the checkout's path.
	if [ "$(readlink "$dir/build/checkout")" != "$top" ]; then
		rm -rf "$dir/build"
		mkdir -p "$dir/build"
		ln -s "$top" "$dir/build/checkout"
	fi
	use_ccache
	(umask 022 && make -s -C "$dir/build" -f checkout/Makefile -j"$(nproc)" PG_CONFIG="$pg_config" \
		COPT="$flags" "$@")
}

# run_driver VARIABLE OTHER [NAME...]: of the Makefile's two lists of tests, runs the first.
run_driver() {
	local output=$dir/$action lists=("$2=")

	[ $# = 2 ] || lists+=("$1=$(basename -a -- "${@:3}" | sed -E 's/\.(sql|spec)$//' | tr '\n' ' ')")
	rm -rf "$output"
	(connected make -s -C "$top" installcheck PG_CONFIG="$pg_config" "${lists[@]}" \
		EXTRA_REGRESS_OPTS="--outputdir='$output'") && return
	head -n 200 "$output/regression.diffs"
	return 1
}

# The server's user may be unable to read the checkout, so each test runs in a copy of it.
run_tap() {
	local name=${1##*/} work modules

	name=${name%.pl}
	work=$dir/tap/$name
	[ -f "$top/test/t/$name.pl" ] || die "there is no test/t/$name.pl"
	# Builds without the TAP modules borrow those of the system's PostgreSQL.
	for modules in {"$pkglibdir",/usr/lib/postgresql/*/lib}/pgxs/src/test/perl; do
		[ ! -d "$modules/PostgreSQL" ] || break
	done
	[ -d "$modules/PostgreSQL" ] || die "PostgreSQL's TAP modules are missing; install postgresql-server-dev-*"

	rm -rf "$work"
	copy_project "$work"
	chmod a+x "$dir/tap"
	give_to_server_user "$work"
	(cd "$work" && as_server_user env LC_ALL=C.UTF-8 TESTDIR="$work" TESTLOGDIR="$work/tmp_check/log" \
		TESTDATADIR="$work/tmp_check" PG_REGRESS="$pkglibdir/pgxs/src/test/regress/pg_regress" \
		PATH="$bindir:/usr/local/bin:/usr/bin:/bin" \
		prove -v -I "$modules" -I test/lib "test/t/$name.pl") && return
	echo "Logs are in $work/tmp_check/log" >&2
	return 1
}

case $action in
build)
	build "$@"
	;;
copy)
	copy_postgres
	;;
install)
	copy_postgres
	build DESTDIR="$dir/root" install
	;;
start)
	mkdir -p "$server"
	chmod 700 "$server"
	give_to_server_user "$server"
	cd /
	export LC_ALL=C.UTF-8
	[ -d "$server/data" ] || as_server_user initdb -D "$server/data" -U postgres -A trust \
		-E UTF8 --locale=C.UTF-8 --no-sync >/dev/null
	as_server_user pg_ctl -s -w -D "$server/data" -l "$server/log" \
		-o "-p 5432 -k '$server' -c listen_addresses= -c fsync=off $*" start ||
		die "the server did not start: $(tail -n 5 "$server/log")"
	;;
run)
	PG_CONFIG=$pg_config connected "$@"
	;;
regress)
	run_driver REGRESS ISOLATION "$@"
	;;
isolation)
	run_driver ISOLATION REGRESS "$@"
	;;
tap)
	[ $# -gt 0 ] || set -- "$top"/test/t/*.pl
	status=0
	for file; do
		run_tap "$file" || status=1
	done
	exit $status
	;;
once)
	export LSH_SERVER=$server.$$
	"$0" "$dir" start
	trap '"$0" "$dir" stop' EXIT
	"$0" "$dir" "$@" && exit
	status=$?
	grep -aE -A 2 'terminated by signal|PANIC|TRAP' "$LSH_SERVER/log" | head -n 20 || true
	exit $status
	;;
prefix)
	echo "${bindir%/*}"
	;;
stop)
	cd /
	as_server_user pg_ctl -s -D "$server/data" -m fast stop
	;;
*)
	usage
	;;
esac
