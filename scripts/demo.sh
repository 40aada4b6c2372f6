#!/usr/bin/env bash
# [LSH_DEMO_DIR=FOLDER] demo.sh [OPTION...]
#
# Builds the extension and runs examples/find_duplicate_files.py on a throwaway server.
set -euo pipefail
# shellcheck source=scripts/lib.sh
. "$(dirname "$0")/lib.sh"

folder=${LSH_DEMO_DIR:-}
folder=${folder/#\~\//$HOME/}
[[ -z $folder || -d $folder ]] || die "DIR is not a folder: $folder"
# Every Debian machine has these, and installing PostgreSQL adds more.
where=(--name copyright --name '*GPL*' --name 'GFDL*' -- /usr/share/doc /usr/share/common-licenses)
[ -z "$folder" ] || where=(-- "$folder")

need_postgres
need_packages python3 python3-psycopg
make_scratch
echo "Building minhash_lsh for a throwaway $("$PG_CONFIG" --version)"
"$top/scripts/sandbox.sh" "$scratch/demo" install
"$top/scripts/sandbox.sh" "$scratch/demo" start
"$top/scripts/sandbox.sh" "$scratch/demo" run "$python" -B "$top/examples/find_duplicate_files.py" \
	"$@" "${where[@]}"
