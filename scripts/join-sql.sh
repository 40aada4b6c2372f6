#!/bin/sh
# Prints the install script: sql/extension/*.sql in name order, with each part named *.each.sql
# repeated for the three types. New types, operators and aggregates get the extension's schema
# spelled out, as pgspot asks.
set -eu
export LC_ALL=C

for part in "$(dirname "$0")"/../sql/extension/*.sql; do
	case $part in
	*.each.sql)
		for type in lsh_set lsh_vector lsh_signature; do
			sed "s/@type@/$type/g" "$part"
		done
		;;
	*) cat "$part" ;;
	esac
done | sed -E '/@extschema@/!s/^CREATE (TYPE|OPERATOR|AGGREGATE) ([^A-Z])/CREATE \1 @extschema@.\2/'
