#!/usr/bin/env bash
# get-postgres.sh MAJOR
#
# Prints the path of a pg_config for that major version: the system's, or else that of conda-forge's
# build, which micromamba installs in the cache folder. From conda-forge, 18 comes with pgvector.
set -euo pipefail
# shellcheck source=scripts/lib.sh
. "$(dirname "$0")/lib.sh"

major=${1:-}
[[ $major =~ ^[0-9]+$ ]] || die "usage: get-postgres.sh MAJOR"
home=$cache/conda-postgresql-$major

# Sandboxes run a copy of the server, as a user who may be unable to read the cache folder. conda
# writes a prefix over a placeholder of 255 bytes, and PostgreSQL finds its files beside its binary
# only if that length is kept. Its time zones have a fixed path, so the prefix is a long "/usr".
prefix=$(printf '%255s' usr | tr ' ' /)

# install_server FOLDER
install_server() {
	local packages=("postgresql=$major")

	[ "$major" != 18 ] || packages+=(pgvector)
	micromamba create -q -y -r "$work/downloads" -p "$1" \
		--relocate-prefix "$prefix" --override-channels -c conda-forge "${packages[@]}" >&2 ||
		die "micromamba could not install ${packages[*]} from conda-forge"
}

# use_system_compiler FOLDER: PGXS names conda's compiler, its flags and its folders.
use_system_compiler() {
	local makefile=$1/lib/pgxs/src/Makefile.global flag flags=-O2

	for flag in $("$1/bin/pg_config" --cflags); do
		[[ $flag =~ ^-(W|fno-strict-aliasing|fwrapv|fexcess-precision) ]] || continue
		! gcc -Werror -Wall "$flag" -fsyntax-only -xc /dev/null 2>/dev/null || flags+=" $flag"
	done
	# shellcheck disable=SC2016 # make expands them
	sed -i -E -e 's/\w+-conda\w*-linux-gnu-cc/gcc/; s/\w+-conda\w*-linux-gnu-//' \
		-e "s/^CFLAGS =.*/CFLAGS = $flags/" \
		-e 's/^CPPFLAGS =.*/CPPFLAGS = -D_GNU_SOURCE -isystem $(includedir)/' \
		-e 's/^LDFLAGS =.*/LDFLAGS = $(LDFLAGS_INTERNAL) -Wl,--as-needed/' \
		-e 's/^(with_llvm\s*=).*/\1 no/' "$makefile"
	# conda builds against a C library so old that it had this header.
	sed -i '/^#define HAVE_XLOCALE_H/d' "$1/include/server/pg_config.h"
}

# trim FOLDER: a sandbox copies each link as a file, so one name is kept of each library.
trim() {
	local link

	rm -rf "$1"/{lib,share}/terminfo "$1"/share/{doc,locale,zoneinfo}
	find "$1/lib" -maxdepth 1 -type l -name 'lib*.so' -delete
	for link in "$1"/lib/lib*.so.*; do
		[ ! -L "$link" ] || [ ! -e "$link" ] || mv "$(realpath "$link")" "$link"
	done
	find "$1" -xtype l -delete
}

if has_server_and_headers "/usr/lib/postgresql/$major/bin/pg_config"; then
	home=/usr/lib/postgresql/$major
elif [ ! -d "$home" ]; then
	command -v micromamba >/dev/null || die "PostgreSQL $major is not installed." \
		"Install postgresql-$major and postgresql-server-dev-$major, or else micromamba to get it from conda-forge."
	need_packages gcc tzdata
	mkdir -p "$cache"
	work=$(mktemp -d "$home.XXXXXX")
	trap 'rm -rf "$work"' EXIT

	install_server "$work/home"
	use_system_compiler "$work/home"
	trim "$work/home"
	"$work/home/bin/postgres" --version >/dev/null || die "PostgreSQL $major from conda-forge does not run here"
	[ "$("$work/home/bin/pg_config" --sharedir)" -ef "$work/home/share" ] ||
		die "PostgreSQL $major from conda-forge cannot be moved to another folder"
	# Another run may have finished first.
	mv -T "$work/home" "$home" 2>/dev/null || [ -d "$home" ]
fi
echo "$home/bin/pg_config"
