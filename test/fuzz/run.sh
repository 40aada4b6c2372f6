#!/usr/bin/env bash
# run.sh [SECONDS [TARGET...]]
#
# Fuzzes the tokenizers and every input function under AddressSanitizer and UBSan, and prints "ok" or
# "not ok" for each target. With no argument it is a short round of a fixed seed and length; else each
# target runs for SECONDS from a random seed. A failure prints the input in Base64.
#
# The targets are "tokenizer", and TYPE-text and TYPE-binary for each other file in seeds/. LSH_JOBS
# of them run at once.
set -euo pipefail
# shellcheck source=scripts/lib.sh
. "$(dirname "$0")/../../scripts/lib.sh"
cd "$top"

every_target=({signature,vector,set,kernel}-{text,binary} tokenizer)
seconds=${1-}
targets=("${@:2}")
[ ${#targets[@]} -gt 0 ] || targets=("${every_target[@]}")
[[ $seconds =~ ^([1-9][0-9]*)?$ ]] || die "usage: run.sh [SECONDS [TARGET...]]"
for target in "${targets[@]}"; do
	[[ " ${every_target[*]} " == *" $target "* ]] || die "the targets are ${every_target[*]}"
done
jobs=${LSH_JOBS:-$(nproc)}

need_packages clang libclang-rt-dev
need_postgres
make_scratch

sanitize=("-fsanitize=address,undefined,float-cast-overflow" -fno-sanitize-recover=all)
compile=(clang -c -O0 -w -gline-tables-only -ffp-contract=off -fno-strict-aliasing -D_GNU_SOURCE -Isrc
	-isystem "$("$PG_CONFIG" --includedir-server)"
	"${sanitize[@]}" -fsanitize=fuzzer-no-link)
# Only a long run repays the time that optimizing takes.
[ -z "$seconds" ] || compile+=(-O1)

# Other functions in the same files need a real backend. If an input function comes to need more of it
# than backend.c and formats.c have, its target fails with a jump to address 0.
link=(clang "${sanitize[@]}" -fsanitize=fuzzer -no-pie "-Wl,--unresolved-symbols=ignore-all")

shopt -s globstar
find src test -type d -printf "$scratch/%P\0" | xargs -0 mkdir -p
# SIMD routines are slow to compile, and the targets reach only the tokenizers'.
for source in src/{sketch,bayes,types,family}/**/*.c src/util/encoding.c test/fuzz/*.c test/unit/host.c; do
	[[ $source == *_@(avx2|avx512|neon).c && $source != */@(text|sort)_* ]] ||
		printf '%s\0' "$source" -o "$scratch/${source#*/}.o"
done | xargs -0 -n 3 -P "$jobs" "${compile[@]}"
ar rcs "$scratch/lsh.a" "$scratch"/{sketch,bayes,util}/**/*.o

"${link[@]}" -o "$scratch/tokenizer" "$scratch"/{fuzz/tokenizer_fuzz.c.o,unit/host.c.o,lsh.a} -lutf8proc
"${link[@]}" -o "$scratch/input" "$scratch"/fuzz/{input_fuzz,backend,formats}.c.o "$scratch"/{types,family}/**/*.o "$scratch/lsh.a" \
	-L"$("$PG_CONFIG" --pkglibdir)" -L"$("$PG_CONFIG" --libdir)" -lpgcommon -lpgport -lutf8proc

fuzz() {
	local target=$1 program=input runs=40000 length TIMEFORMAT=%0U
	local corpus=$scratch/$target.corpus seeds=test/fuzz/seeds/${target%-*}.txt

	mkdir "$corpus"
	if [ "$target" = tokenizer ]; then
		program=tokenizer runs=2000
		split -l 1 "$seeds" "$corpus/seed-"
	fi
	length=(-seed=1 -runs="$runs")
	[ -z "$seconds" ] || length=(-max_total_time="$seconds")
	if { time FUZZ_TARGET=$target FUZZ_SEEDS=$seeds FUZZ_CORPUS=$corpus "$scratch/$program" "${length[@]}" \
		-max_len=4096 -timeout=20 -malloc_limit_mb=256 -artifact_prefix="$scratch/" "$corpus" \
		>"$scratch/$target.log" 2>&1; } 2>"$scratch/$target.time"; then
		echo "ok - fuzz $target: $(grep -o '[0-9]* runs' "$scratch/$target.log" | tail -n 1)" \
			"in $(cat "$scratch/$target.time") s of CPU time"
	else
		echo "not ok - fuzz $target"
		grep -v '^#[0-9]' "$scratch/$target.log" | tail -n 60 | sed 's/^/# /'
		touch "$scratch/failed"
	fi
}

for target in "${targets[@]}"; do
	[ "$(jobs -pr | wc -l)" -lt "$jobs" ] || wait -n
	fuzz "$target" &
done
wait
[ ! -e "$scratch/failed" ]
