# An UPDATE whose subquery has an LSH Cached Scan uses the new values of a row that another
# transaction has changed.

setup
{
	CREATE TABLE known AS SELECT id, md5(id::text) AS body FROM generate_series(1, 100) id;
	CREATE TABLE docs AS SELECT id, body, 0 AS match FROM known;
	ANALYZE known, docs;
}

teardown { DROP TABLE known, docs; }

session editor
step edit
{
	BEGIN;
	UPDATE docs SET body = md5('7') WHERE id = 60;
	UPDATE docs SET body = 'like no other' WHERE id = 70;
}
step commit { COMMIT; }

session matcher
step reset { SELECT FROM lsh_stats_reset(); }
step match
{
	UPDATE docs SET match = (SELECT id FROM known WHERE lsh_similar(known.body, docs.body, 0.8)
		ORDER BY lsh_similarity(known.body, docs.body) DESC LIMIT 1);
}
step show
{
	SELECT id, match, (SELECT verified > 50 FROM lsh_stats()) AS cached
	FROM docs WHERE match IS DISTINCT FROM id ORDER BY id;
}

permutation reset edit match commit show
