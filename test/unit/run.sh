#!/bin/sh
# Builds and runs the unit tests of src/sketch and src/bayes.
#
#   test/unit/run.sh [native | aarch64 | noavx2] [NAME...]
#
# aarch64 cross-builds and runs under qemu-user; noavx2 runs on an emulated x86-64 without AVX.
# Each NAME picks NAME_test.c; the default is all. CC, CROSS_CC and CFLAGS are honoured.
set -eu
cd "$(dirname "$0")/../.."

target=native
case ${1-} in
native | aarch64 | noavx2)
	target=$1
	shift
	;;
esac

cc=${CC:-cc}
emulator=
case $target in
aarch64)
	cc=${CROSS_CC:-aarch64-linux-gnu-gcc}
	emulator="qemu-aarch64 -L /usr/aarch64-linux-gnu"
	;;
noavx2) emulator="qemu-x86_64 -cpu Nehalem" ;;
esac
[ -z "$emulator" ] || export UNIT_EMULATED=1

flags="-O2 -Wall -Werror -ffp-contract=off -Isrc ${CFLAGS-}"
build=$(mktemp -d)
trap 'rm -rf "$build"' EXIT
trap 'exit 1' INT TERM

# An archive, so that a test links only what it calls. Another processor has no libutf8proc here.
libraries="-lm -ldl"
[ "$target" = aarch64 ] || libraries="-lutf8proc $libraries"
find src/sketch src/bayes test/unit/unit.c test/unit/host.c -name '*.c' | while read -r source; do
	echo "$source -o $build/$(echo "$source" | tr / _).o"
done >"$build/jobs"
# shellcheck disable=SC2086 # $cc and $flags are lists of words
xargs -L 1 -P "$(nproc)" $cc $flags -c <"$build/jobs"
ar rcs "$build/lsh.a" "$build"/*.o

if [ $# -eq 0 ]; then
	for test in test/unit/*_test.c; do
		set -- "$@" "$(basename "$test" _test.c)"
	done
fi

status=0
for name; do
	if [ "$target" = aarch64 ] && grep -q 'Needs utf8proc' "test/unit/${name}_test.c"; then
		echo "ok - $name # SKIP no libutf8proc for $target"
		continue
	fi
	# shellcheck disable=SC2086
	$cc $flags "test/unit/${name}_test.c" "$build/lsh.a" $libraries -o "$build/$name"
	echo "# $name ($target)"
	if ! $emulator "$build/$name"; then
		echo "not ok - $name ($target) failed"
		status=1
	fi
done
exit $status
