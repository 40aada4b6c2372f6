#!/usr/bin/env bash
# make-dist.sh [FOLDER]
#
# Writes the PGXN archive to FOLDER, by default build/, and prints its path.
set -euo pipefail
# shellcheck source=scripts/lib.sh
. "$(dirname "$0")/lib.sh"

need_packages zip
make_scratch
output=$(realpath -m -- "${1:-$top/build}")
name=$(meta name)-$(meta version)

copy_project "$scratch/$name"
rm -rf "$scratch/$name/.ci"
meta_json >"$scratch/$name/META.json"
(cd "$scratch" && chmod -R u+w,go=rX "$name" && zip -qrX "$name.zip" "$name")
mkdir -p "$output"
mv "$scratch/$name.zip" "$output"
echo "$output/$name.zip"
