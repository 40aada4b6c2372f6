#!/usr/bin/env bash
# A private copy of PostgreSQL with the extension installed, and a throwaway server on a socket.
#
#   sandbox.sh DIR install      build the extension and install it in DIR
#   sandbox.sh DIR start [ARG]  start a server there; each ARG goes to postgres
#   sandbox.sh DIR run COMMAND  run COMMAND with PATH and PG* pointing at that server
#   sandbox.sh DIR stop
#
# PG_CONFIG chooses the PostgreSQL to copy. Nothing outside DIR and the checkout is written.
set -euo pipefail

dir=$1
action=$2
shift 2
top=$(cd "$(dirname "$0")/.." && pwd)
pg_config=${PG_CONFIG:-pg_config}
bindir=$dir/root$("$pg_config" --bindir)

# PostgreSQL refuses to run as root.
as_server_user() {
	if [ "$(id -u)" = 0 ]; then
		(cd / && setpriv --reuid=nobody --regid=nogroup --clear-groups "$@")
	else
		"$@"
	fi
}

case $action in
install)
	# PostgreSQL finds its files relative to its binary, so a copy keeps the three folders' paths.
	if [ ! -d "$bindir" ]; then
		for option in --bindir --pkglibdir --sharedir; do
			from=$("$pg_config" "$option")
			mkdir -p "$dir/root$from"
			cp -RL "$from/." "$dir/root$from"
		done
	fi
	make -s -C "$top" -j"$(nproc)" PG_CONFIG="$pg_config" DESTDIR="$dir/root" install
	chmod -R a+rX "$dir/root"
	;;
start)
	mkdir -p "$dir/server"
	if [ "$(id -u)" = 0 ]; then
		chmod a+x "$dir"
		chown nobody "$dir/server"
	fi
	chmod 700 "$dir/server"
	if [ ! -d "$dir/server/data" ]; then
		as_server_user "$bindir/initdb" -D "$dir/server/data" -U postgres -A trust -E UTF8 \
			--locale=C.UTF-8 --no-sync >/dev/null
	fi
	as_server_user "$bindir/pg_ctl" -s -w -D "$dir/server/data" -l "$dir/server/log" \
		-o "-p 5432 -k '$dir/server' -c listen_addresses= -c fsync=off $*" start
	;;
run)
	PATH=$bindir:$PATH PGHOST=$dir/server PGPORT=5432 PGUSER=postgres PGDATABASE=postgres exec "$@"
	;;
stop)
	as_server_user "$bindir/pg_ctl" -s -D "$dir/server/data" -m fast stop
	;;
*)
	echo "usage: sandbox.sh DIR install|start|run|stop" >&2
	exit 2
	;;
esac
