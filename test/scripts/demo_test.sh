#!/usr/bin/env bash
# "make demo" on the machine's own files, and on a folder of awkward ones.
# shellcheck disable=SC2016 # the dollar signs are part of the names
set -euo pipefail
# shellcheck source=test/scripts/common.sh
. "$(dirname "$0")/common.sh"

output=$scratch/output
demo() {
	make -s -C "$top" demo "$@" >"$output" 2>&1 || ! cat "$output"
}

# section TITLE: the output from that title to the next.
section() {
	sed -n "/^-- $1/,/^(/p" "$output" >"$scratch/section"
}

check "the demo runs" demo
section Near-duplicate
check "it shows its SQL" has "$scratch/section" lsh_pairs
check "it finds near-duplicates" grep -E '^  (0\.[89]|1\.0)[0-9]+ +/usr/share/.* /usr/share/' "$scratch/section"
section "The index's work"
check "its search goes through the index" grep -E '^ +[1-9][0-9]* +[0-9]+ +[0-9]+ +[1-9]' "$scratch/section"
check "it names the instruction set" grep -Ex '  (avx512|avx2|neon|scalar)' "$output"

folder=$scratch/'it'\''s "a" $(shell false) $HOME `false` #1;'
mkdir -p "$folder/sub"
cd "$folder"
text="Le café de la gare ouvre à sept heures; l'été, on y déjeune dehors. $(seq -s ' ' 100)"
for name in 'plain' 'two words' "quote's" 'double"quote' $'new\nline' $'latin\xe9' '$x' '-rf' 'back\slash'; do
	echo "$text" >"./$name"
done
for encoding in UTF-16 UTF-16LE UTF-16BE UTF-32 CP1252; do
	echo "$text" | iconv -f UTF-8 -t "$encoding" >"sub/$encoding"
done
printf '\xef\xbb\xbf%s\r\n' "$text" >sub/windows
echo "$text and a few more words" >$'\xff edited\n'
echo '\.' >terminator
cp /bin/sh binary
truncate -s 3G huge
touch empty
mkfifo pipe
ln -s nowhere dangling
ln -s .. sub/loop

check "the demo runs on awkward files" demo DIR="$folder"
check "it loads every text file" has "$output" "Loaded 17 files"
section Copies
check "every name and encoding gives the same text" grep -E '^  15 ' "$scratch/section"
section Near-duplicate
check "it pairs the edited copy" has "$scratch/section" '\xff edited\n'
for report in "binary: $folder/binary" "larger than 16 MB: $folder/huge" "empty: $folder/empty" \
	"not a regular file: $folder/pipe" "unreadable: $folder/dangling" "read as cp1252: $folder/sub/CP1252"; do
	check "it reports ${report%%:*}" has "$output" "$report"
done

check "a missing folder is an error" fails demo DIR="$scratch/missing"
check "the error names the folder" has "$output" "not a folder: $scratch/missing"
finish
