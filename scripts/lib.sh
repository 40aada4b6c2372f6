# shellcheck shell=bash
# What the project's scripts share. Source it after "set -euo pipefail".

top=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
cache=${LSH_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/minhash_lsh}

# Debian's Python modules are installed for Debian's Python, whatever comes first on the PATH.
# shellcheck disable=SC2034
python=/usr/bin/python3
# shellcheck disable=SC2034
sanitizer_flags="-O1 -g1 -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all"

# A calling make must not hand its variables or job slots to the builds that scripts start.
unset MAKEFLAGS MFLAGS MAKELEVEL

die() {
	echo "${0##*/}: $*" >&2
	exit 1
}

as_root() {
	if [ "$(id -u)" = 0 ]; then
		"$@"
	elif command -v sudo >/dev/null; then
		sudo "$@"
	else
		die "needs root or sudo to run: $*"
	fi
}

apt_get() {
	as_root env DEBIAN_FRONTEND=noninteractive NEEDRESTART_SUSPEND=1 \
		apt-get -qq -o DPkg::Lock::Timeout=600 "$@" </dev/null
}

apt_update_once() {
	[ -n "${apt_is_updated:-}" ] || apt_get update >&2 ||
		echo "apt-get update failed; trying with the old lists" >&2
	apt_is_updated=1
}

# need_packages NAME[=VERSION]...: installs those Debian packages that are missing.
need_packages() {
	local name missing=() install=(install -y --no-install-recommends --no-remove)

	command -v dpkg-query >/dev/null || return 0
	for name; do
		[[ $(dpkg-query -W -f '${db:Status-Abbrev}' "${name%%=*}" 2>/dev/null) == *[ih]i\ * ]] ||
			missing+=("$name")
	done
	[ ${#missing[@]} -gt 0 ] || return 0

	echo "Installing ${missing[*]}" >&2
	apt_update_once
	# Upgrading one of these packages restarts its servers.
	if apt_get -s "${install[@]}" "${missing[@]}" | grep -E '^Inst postgresql-([0-9]+|common) \[' >&2; then
		die "installing ${missing[*]} would upgrade and restart PostgreSQL; install them yourself"
	fi
	apt_get "${install[@]}" "${missing[@]}" >/dev/null || die "could not install ${missing[*]}"
}

# Debian creates and starts a cluster with each new server package, unless told not to.
install_server_without_cluster() (
	local setting=/etc/postgresql-common/createcluster.d/minhash_lsh.conf

	trap 'as_root rm -f "$setting"' EXIT
	as_root mkdir -p "${setting%/*}"
	echo 'create_main_cluster = false' | as_root tee "$setting" >/dev/null
	need_packages "postgresql-$1"
)

# need_headers MAJOR: the headers of the installed server's own release, if apt still has them.
# Those of a later release would bring its server with them.
need_headers() {
	local name=postgresql-server-dev-$1 release

	release=$(dpkg-query -W -f '${Version}' "postgresql-$1" 2>/dev/null) || release=
	apt_update_once
	if [ -n "$release" ] && [[ $(apt-cache madison "$name") == *" $release "* ]]; then
		name+="=$release"
	fi
	need_packages "$name"
}

has_server_and_headers() {
	[ -f "$("$1" --pgxs 2>/dev/null)" ] && [ -x "$("$1" --bindir)/postgres" ] &&
		[ -f "$("$1" --includedir-server)/postgres.h" ]
}

# postgres_major PG_CONFIG
postgres_major() {
	"$1" --version | sed -E 's/^PostgreSQL ([0-9]+).*/\1/'
}

# Installs a compiler, the libraries and, unless PG_CONFIG names one, a PostgreSQL.
# Exports PG_CONFIG.
need_postgres() {
	local major

	need_packages make gcc libc6-dev libutf8proc-dev libxxhash-dev liblapack3
	if [ -z "${PG_CONFIG:-}" ] && has_server_and_headers pg_config &&
		[ "$(postgres_major pg_config)" -ge 15 ]; then
		PG_CONFIG=$(pg_config --bindir)/pg_config
	elif [ -z "${PG_CONFIG:-}" ]; then
		command -v apt-get >/dev/null || die "install PostgreSQL 15 or later and set PG_CONFIG"
		major=$(printf '%s\n' /usr/lib/postgresql/*/bin/postgres | cut -d/ -f5 | sort -n | tail -n 1)
		if [[ $major == '*' || ${major%.*} -lt 15 ]]; then
			apt_update_once
			major=$(apt-cache depends postgresql | sed -nE 's/.*Depends: postgresql-([0-9]+)$/\1/p')
			[ "${major:-0}" -ge 15 ] || die "apt has no PostgreSQL 15 or later; set PG_CONFIG"
			install_server_without_cluster "$major"
		fi
		PG_CONFIG=/usr/lib/postgresql/$major/bin/pg_config
		has_server_and_headers "$PG_CONFIG" || need_headers "$major"
	fi
	has_server_and_headers "$PG_CONFIG" || die "$PG_CONFIG has no server, or no server headers"
	export PG_CONFIG
}

# Sandboxes and the tests of the packages compile the same sources again and again.
use_ccache() {
	if [ -d /usr/lib/ccache ] && mkdir -p "$cache/ccache" 2>/dev/null; then
		export PATH=/usr/lib/ccache:$PATH CCACHE_DIR=$cache/ccache CCACHE_MAXSIZE=1G
		export CCACHE_NOHASHDIR=1 CCACHE_DEPEND=1
	fi
}

# need_venv NAME [PIP_ARGUMENT...]: sets $venv to a cached Python environment with those packages.
need_venv() {
	local wanted

	venv=$cache/venv-$1
	shift
	wanted="$* $(for argument; do [ ! -f "$argument" ] || cat "$argument"; done)"
	need_packages python3 python3-venv
	mkdir -p "$cache"
	(
		flock 9
		[ "$(cat "$venv/wanted" 2>/dev/null)" != "$wanted" ] || exit 0
		[ -x "$venv/bin/pip" ] || "$python" -m venv "$venv"
		[ $# = 0 ] || "$venv/bin/pip" install -q "$@" >&2 || exit
		printf '%s' "$wanted" >"$venv/wanted"
	) 9>"$venv.lock"
}

# Prints the project's files, NUL-terminated and relative to $top, in a checkout or an archive.
project_files() (
	local file

	cd "$top" || exit
	if [ -e .git ] && git rev-parse 2>/dev/null; then
		git ls-files -z --cached --others --exclude-standard
	else
		find . \( -name .git -o -name '.*_cache' -o -name __pycache__ -o -path ./build \
			-o -path ./results -o -path ./output_iso \) -prune -o -type f ! -name '*.[od]' \
			! -name '*.so' ! -path './minhash_lsh--*.sql' -printf '%P\0'
	fi | sort -zu | while IFS= read -rd '' file; do
		[ ! -f "$file" ] || printf '%s\0' "$file"
	done
)

# copy_project FOLDER
copy_project() {
	mkdir -p "$1"
	project_files | tar -C "$top" --null -T - -cf - | tar -C "$1" --no-same-owner -xf -
}

# Sets $scratch to a new folder. On exit its sandboxes' servers are stopped and it is removed.
make_scratch() {
	scratch=$(mktemp -d /tmp/minhash_lsh.XXXXXX)
	chmod a+x "$scratch"
	trap 'stop_scratch_servers; rm -rf "$scratch"' EXIT
	trap 'exit 130' INT
	trap 'exit 143' TERM HUP
}

stop_scratch_servers() {
	local pid_file pid

	find "$scratch" -name postmaster.pid -print0 | while IFS= read -rd '' pid_file; do
		pid=$(head -n 1 "$pid_file") || continue
		# A server that crashed leaves a number that another process may have by now.
		grep -qaF "$scratch/" "/proc/$pid/cmdline" 2>/dev/null || continue
		kill -QUIT "$pid" || continue
		for _ in {1..100}; do
			[ -f "$pid_file" ] || break
			sleep 0.1
		done
	done || true
}

# Prints PGXN's META.json. The control file is the one place that states the version.
meta_json() {
	local version

	version=$(sed -nE "s/^default_version = '(.*)'\$/\\1/p" "$top/minhash_lsh.control")
	sed "s/@version@/$version.0/" "$top/META.json.in"
}

# meta KEY: a top-level string of META.json.
meta() {
	meta_json | sed -nE "s/^  \"$1\": \"(.*)\",\$/\\1/p"
}
