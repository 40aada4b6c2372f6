# A DELETE through the LSH Join node tests a row again if another transaction has changed it.

setup
{
	CREATE TABLE docs AS
	SELECT id, md5((id / 2)::text) AS body, 0 AS edits FROM generate_series(0, 5) id;
	CREATE TABLE parts (LIKE docs) PARTITION BY RANGE (id);
	CREATE TABLE parts_low PARTITION OF parts FOR VALUES FROM (0) TO (3);
	CREATE TABLE parts_high PARTITION OF parts DEFAULT;
	INSERT INTO parts TABLE docs;
}

teardown { DROP TABLE docs, parts; }

session editor
step edit
{
	BEGIN;
	UPDATE docs SET body = 'no longer like any other' WHERE id = 1;
	UPDATE docs SET edits = 1 WHERE id = 3;
	UPDATE parts SET body = 'no longer like any other' WHERE id = 1;
	UPDATE parts SET edits = 1 WHERE id = 3;
}
step commit { COMMIT; }

session cleaner
setup { SET enable_nestloop = off; }
step plan
{
	EXPLAIN (COSTS OFF)
	DELETE FROM docs x USING docs y WHERE shingles(x.body) % shingles(y.body) AND y.id < x.id;
}
step clean { DELETE FROM docs x USING docs y WHERE shingles(x.body) % shingles(y.body) AND y.id < x.id; }
step lock
{
	SELECT x.id, x.edits FROM docs x JOIN docs y ON shingles(x.body) % shingles(y.body) AND y.id < x.id
	ORDER BY x.id FOR UPDATE OF x;
}
step clean_parts
{
	WITH gone AS (
		DELETE FROM parts x WHERE EXISTS (SELECT FROM parts y
			WHERE (lsh_similarity(x.body, y.body) > 0.9 OR x.id = y.id + 4) AND y.id < x.id)
		RETURNING id, edits)
	SELECT * FROM gone ORDER BY id;
}
step show { SELECT id FROM docs ORDER BY id; }

permutation plan edit clean commit show
permutation edit lock commit
permutation edit clean_parts commit
