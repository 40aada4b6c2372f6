#!/bin/sh
# join-sql.sh FOLDER
#
# Prints an update script: FOLDER/*.sql in name order, with each part named *.each.sql repeated for
# the three types. New types, operators and aggregates get the extension's schema spelled out, as
# pgspot asks.
set -eu
export LC_ALL=C

for part in "$1"/*.sql; do
	case $part in
	*.each.sql)
		for type in lsh_set lsh_vector lsh_signature; do
			sed "s/@type@/$type/g" "$part"
		done
		;;
	*) cat "$part" ;;
	esac
done | sed -E '/@extschema@/!s/^CREATE (TYPE|OPERATOR|AGGREGATE) ([^A-Z])/CREATE \1 @extschema@.\2/'
