#!/usr/bin/env bash
# Installs from the Debian package, the PGXN archive and a git clone, each into a sandbox of its
# own, and runs the README's example there.
set -euo pipefail
# shellcheck source=test/scripts/common.sh
. "$(dirname "$0")/common.sh"

need_postgres
sandbox=$top/scripts/sandbox.sh
major=$(postgres_major "$PG_CONFIG")

# runs_readme SANDBOX README
runs_readme() {
	has "$2" '```sql' && "$sandbox" "$1" once run "$top/scripts/run-docs.sh" "$2"
}

# installs_from SOURCE SANDBOX: unoptimised, which halves the compiler's time.
installs_from() {
	"$sandbox" "$2" copy && make -s -C "$1" -j"$(nproc)" COPT='-O0 -g0' &&
		make -s -C "$1" install DESTDIR="$2/root" && chmod -R a+rX "$2/root"
}

valid_meta() {
	"$python" - "$1" <<-'END'
		import json, pathlib, re, sys
		folder = pathlib.Path(sys.argv[1])
		meta = json.loads((folder / "META.json").read_text())
		assert {"abstract", "license", "maintainer", "meta-spec", "name", "provides", "version"} <= set(meta)
		assert re.fullmatch(r"\d+\.\d+\.\d+", meta["version"])
		assert folder.name == f"{meta['name']}-{meta['version']}"
		extension = meta["provides"][meta["name"]]
		assert (folder / extension["file"]).is_file() and (folder / extension["docfile"]).is_file()
		control = (folder / "minhash_lsh.control").read_text()
		assert f"default_version = '{extension['version'].removesuffix('.0')}'" in control
	END
}

"$sandbox" "$scratch/empty" copy
check "the README's example fails where nothing is installed" fails runs_readme "$scratch/empty" "$top/README.md"

copy_project "$scratch/origin"
git -C "$scratch/origin" init -q
git -C "$scratch/origin" add -A
git -C "$scratch/origin" -c user.name=test -c user.email=test@localhost -c commit.gpgsign=false commit -qm Snapshot
git clone -q "file://$scratch/origin" "$scratch/clone"
check "a clone builds and installs" installs_from "$scratch/clone" "$scratch/from-git"
check "the README's example runs from a clone" runs_readme "$scratch/from-git" "$scratch/clone/README.md"
check "building leaves the clone clean" test -z "$(git -C "$scratch/clone" status --porcelain)"

unzip -q -d "$scratch/unzipped" "$(make -s -C "$scratch/clone" dist)"
source=$(echo "$scratch"/unzipped/*)
check "the archive's META.json is valid" valid_meta "$source"
check "the archive holds no build product" test -z "$(find "$source" -name '*.o' -o -name '*.so')"
check "the archive builds and installs" installs_from "$source" "$scratch/from-zip"
check "the README's example runs from the archive" runs_readme "$scratch/from-zip" "$source/README.md"

if [ "$("$PG_CONFIG" --pkglibdir)" = "/usr/lib/postgresql/$major/lib" ]; then
	package=$(make -s -C "$source" deb)
	dpkg-deb --field "$package" Depends >"$scratch/depends"
	for name in "postgresql-$major" libc6 libutf8proc liblapack3; do
		check "the package depends on $name" has "$scratch/depends" "$name"
	done
	check "apt can meet the package's dependencies" apt-get -s install "$package"
	"$sandbox" "$scratch/from-deb" copy
	dpkg-deb --extract "$package" "$scratch/from-deb/root"
	check "the README's example runs from the package" runs_readme "$scratch/from-deb" \
		"$scratch/from-deb/root/usr/share/doc/postgresql-$major-minhash-lsh/README.md"
else
	echo "ok - the Debian package # SKIP this PostgreSQL is not Debian's"
fi
finish
