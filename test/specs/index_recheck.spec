# A row that another transaction changes after an index scan found it is tested again.

setup
{
	CREATE TABLE docs AS SELECT id, md5((id / 4)::text) AS body, 0 AS edits FROM generate_series(0, 99) id;
	CREATE INDEX ON docs USING lsh (shingles(body));
}

teardown { DROP TABLE docs; }

session editor
step edit
{
	BEGIN;
	UPDATE docs SET body = 'no longer like any other' WHERE id = 1;
	UPDATE docs SET edits = 1 WHERE id = 2;
	DELETE FROM docs WHERE id = 3;
}
step commit { COMMIT; }

session user
setup { SET enable_seqscan = off; SET enable_bitmapscan = off; SET enable_indexscan = on; }
step bitmap { SET enable_bitmapscan = on; SET enable_indexscan = off; }
step by_function
{
	WITH changed AS (
		UPDATE docs SET edits = edits + 10 WHERE lsh_similar(shingles(md5('0')), shingles(body), 0.9)
		RETURNING id, edits)
	SELECT * FROM changed ORDER BY id;
}
step by_operator
{
	SELECT id, edits FROM docs WHERE shingles(body) % shingles(md5('0')) ORDER BY id FOR UPDATE;
}

permutation edit by_function commit
permutation edit by_operator commit
permutation bitmap edit by_function commit
