#!/usr/bin/env bash
# make-deb.sh [FOLDER]
#
# Writes a Debian package for the PostgreSQL of PG_CONFIG to FOLDER, by default build/, and prints
# its path.
set -euo pipefail
# shellcheck source=scripts/lib.sh
. "$(dirname "$0")/lib.sh"

need_postgres
need_packages dpkg-dev
major=$(postgres_major "$PG_CONFIG")
[ "$("$PG_CONFIG" --pkglibdir)" = "/usr/lib/postgresql/$major/lib" ] ||
	die "$PG_CONFIG does not belong to a Debian package of PostgreSQL"

make_scratch
umask 022
output=$(realpath -m -- "${1:-$top/build}")
package=postgresql-$major-minhash-lsh
version=$(meta version)-1
architecture=$(dpkg --print-architecture)
root=$scratch/debian/$package
library=$root/usr/lib/postgresql/$major/lib/minhash_lsh.so
manual=$root/usr/share/doc/$package

"$top/scripts/sandbox.sh" "$scratch/sandbox" build DESTDIR="$root" install >&2
strip --strip-unneeded --remove-section=.comment "$library"
mkdir -p "$manual" "$root/DEBIAN"
copy_project "$scratch/source"
cp -r "$scratch"/source/{README.md,CHANGELOG.md,docs,examples} "$manual"
cp "$top/LICENSE" "$manual/copyright"
find "$root" -type f -exec chmod 644 {} +

# The server provides the symbols that no library does, hence no warnings. LAPACK is loaded with
# dlopen, where dpkg-shlibdeps cannot see it.
touch "$scratch/debian/control"
libraries=$(cd "$scratch" && dpkg-shlibdeps --warnings=0 -O "$library")
cat >"$root/DEBIAN/control" <<END
Package: $package
Version: $version
Architecture: $architecture
Maintainer: $(meta maintainer)
Installed-Size: $(du -sk "$root/usr" | cut -f1)
Depends: postgresql-$major, ${libraries#*=}, liblapack3 | liblapack.so.3
Section: database
Priority: optional
Description: $(meta abstract | sed 's/./\l&/') for PostgreSQL
$(meta description | fold -sw 76 | sed 's/^/ /; s/ *$//')
END
(cd "$root" && find usr -type f -print0 | sort -z | xargs -0 md5sum >DEBIAN/md5sums)

mkdir -p "$output"
dpkg-deb --root-owner-group --build "$root" "$output" >/dev/null
echo "$output/${package}_${version}_$architecture.deb"
