# Two transactions each look for a near-duplicate, find none, and insert one. Only one may commit.

setup
{
	CREATE TABLE docs AS SELECT id, md5(id::text) AS body FROM generate_series(1, 100) id;
	CREATE INDEX ON docs USING lsh (shingles(body));
}

teardown { DROP TABLE docs; }

session a
setup { BEGIN ISOLATION LEVEL SERIALIZABLE; SET LOCAL enable_seqscan = off; }
step a_search { SELECT id FROM docs WHERE shingles(body) % shingles('the same new text'); }
step a_insert { INSERT INTO docs VALUES (101, 'the same new text'); }
step a_commit { COMMIT; }

session b
setup { BEGIN ISOLATION LEVEL SERIALIZABLE; SET LOCAL enable_seqscan = off; }
step b_search { SELECT id FROM docs WHERE shingles(body) % shingles('The same new text'); }
step b_nearest
{
	SELECT shingles(body) <-> shingles('The same new text') AS distance FROM docs ORDER BY 1 LIMIT 1;
}
step b_insert { INSERT INTO docs VALUES (102, 'The same new text'); }
step b_commit { COMMIT; }

permutation a_search b_search a_insert b_insert a_commit b_commit
permutation a_search a_insert b_search b_insert a_commit b_commit
permutation a_search b_nearest a_insert a_commit b_insert b_commit
