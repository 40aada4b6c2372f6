#!/usr/bin/env bash
# Links DBLP to ACM with the view in docs/recipes.md, and scores it against the published matches.
#
#   linkage.sh FOLDER
#
# FOLDER holds dblp.csv and acm.csv (id, title, authors, venue, year) and matches.csv (DBLP id, ACM
# id), each with a header and with % between fields, as pyJedAI distributes them. The database group
# of Leipzig University labelled the matches (Köpcke, Thor and Rahm, VLDB 2010).
set -euo pipefail
# shellcheck source=scripts/lib.sh
. "$(dirname "$0")/../scripts/lib.sh"

[ $# = 1 ] || die "usage: linkage.sh FOLDER"
folder=$1
for name in dblp acm matches; do
	[ -r "$folder/$name.csv" ] || die "cannot read $folder/$name.csv"
done

need_postgres
make_scratch
sandbox() {
	"$top/scripts/sandbox.sh" "$scratch/linkage" "$@"
}
sql() {
	PGCLIENTENCODING=UTF8 sandbox run psql -X -q -v ON_ERROR_STOP=1 "$@"
}
load() {
	sql -c "COPY $1 FROM STDIN (FORMAT csv, DELIMITER '%', HEADER)" <"$folder/$2.csv"
}

sandbox install >&2
sandbox start
sql <<'SQL'
CREATE EXTENSION minhash_lsh;
CREATE TABLE library (id int PRIMARY KEY, title text, authors text, venue text, year int);
CREATE TABLE catalogue (LIKE library INCLUDING ALL);
CREATE TABLE matches (library_id int, catalogue_id int, PRIMARY KEY (library_id, catalogue_id));
SQL
load library dblp
load catalogue acm
load matches matches
sed -n '/^CREATE VIEW links/,/;$/p' "$top/docs/recipes.md" | sql
sql <<'SQL'
ANALYZE;
SELECT published, links, correct,
       round(correct::numeric / nullif(links, 0), 3) AS precision,
       round(correct::numeric / nullif(published, 0), 3) AS recall
FROM (SELECT count(m.library_id) AS published, count(l.library_id) AS links,
             count(*) FILTER (WHERE m.library_id = l.library_id) AS correct
      FROM links l FULL JOIN matches m USING (library_id, catalogue_id)) counts;
SQL
