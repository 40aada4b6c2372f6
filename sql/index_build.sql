-- Options, ways of building, and what an index refuses.
SET jit = off;
CREATE TABLE docs (id int, body text) WITH (autovacuum_enabled = off);

CREATE INDEX docs_body ON docs USING lsh (trigrams(body));
SELECT k, l, hashes, bits, seed, rows, bytes, largest_bucket, format_version FROM lsh_index_info('docs_body');
SELECT lsh_index_check('docs_body');

CREATE INDEX ON docs USING lsh (trigrams(body)) WITH (k = 0);
CREATE INDEX ON docs USING lsh (trigrams(body)) WITH (bits = 3);
CREATE INDEX ON docs USING lsh (trigrams(body)) WITH (seed = 'x');
CREATE INDEX ON docs USING lsh (trigrams(body)) WITH (k = 64, l = 512);
CREATE INDEX ON docs USING lsh (trigrams(body)) WITH (hashes = 8192, bits = 8);
CREATE INDEX ON docs USING lsh (trigrams(body)) WITH (bands = 4);
CREATE INDEX ON docs USING lsh (id);
CREATE INDEX ON docs USING lsh (trigrams(body), shingles(body));
CREATE UNIQUE INDEX ON docs USING lsh (trigrams(body));
ALTER TABLE docs ADD EXCLUDE USING lsh (trigrams(body) WITH %);
SELECT lsh_index_info('docs');
SELECT '{}'::lsh_query;

-- ALTER INDEX refuses what a build would, also where the options that stay are part of the trouble.
ALTER INDEX docs_body SET (hashes = 2048, bits = 32);
ALTER INDEX docs_body SET (hashes = 8192, bits = 4);
ALTER INDEX docs_body SET (bits = 8);
ALTER TABLE docs_body SET (k = 64, l = 512);
ALTER INDEX docs_body SET (k = 1, l = 512);
ALTER INDEX docs_body SET (k = 64);
ALTER INDEX docs_body SET (hashes = 256, bits = 32);
ALTER INDEX docs_body RESET (hashes);
SELECT reloptions FROM pg_class WHERE relname = 'docs_body';
TRUNCATE docs;
ALTER INDEX docs_body RESET (k, l, hashes, bits);
TRUNCATE docs;
CREATE INDEX docs_vector ON docs USING lsh (to_lsh_vector(ARRAY[id]));
ALTER INDEX docs_vector SET (bits = 16);
DROP INDEX docs_vector;

-- Options take effect at the next build.
ALTER INDEX docs_body SET (k = 3, seed = -5);
INSERT INTO docs
SELECT id, CASE WHEN id % 100 = 0 THEN NULL WHEN id % 10 = 0 THEN 'one of many copies'
	ELSE repeat(md5(id::text), id % 2) || md5((id / 3)::text) END
FROM generate_series(1, 30000) id;
SELECT k, seed, rows, largest_bucket FROM lsh_index_info('docs_body');
SELECT lsh_index_check('docs_body');
REINDEX INDEX docs_body;
SELECT k, seed, rows, segments FROM lsh_index_info('docs_body');
DROP INDEX docs_body;

-- In memory, spilled, and in parallel with all, or none, of its workers: the same index.
CREATE INDEX in_memory ON docs USING lsh (trigrams(body));
SET maintenance_work_mem = '1MB';
CREATE INDEX spilled ON docs USING lsh (trigrams(body));
ALTER TABLE docs SET (parallel_workers = 2);
CREATE INDEX parallel ON docs USING lsh (trigrams(body));
CREATE INDEX CONCURRENTLY concurrent ON docs USING lsh (trigrams(body));
SET maintenance_work_mem = '6MB';
CREATE INDEX half_sorted ON docs USING lsh (trigrams(body));
SET maintenance_work_mem = '256MB';
CREATE INDEX unsorted ON docs USING lsh (trigrams(body));
SET max_parallel_workers = 0;
CREATE INDEX unlaunched ON docs USING lsh (trigrams(body));
RESET ALL;
SELECT name, rows, bytes = pg_relation_size('in_memory') AS same_size, segments, largest_bucket,
	lsh_index_check(name)
FROM unnest('{in_memory, spilled, parallel, concurrent, half_sorted, unsorted, unlaunched}'::regclass[]) name, lsh_index_info(name);

-- lsh_tune's predictions against the index that it recommends.
CREATE TABLE originals AS SELECT * FROM docs WHERE id % 10 <> 0;
SELECT options, probe, bytes AS predicted_bytes, candidates AS predicted_candidates
FROM lsh_tune('SELECT id, trigrams(body) FROM originals', 0.7) LIMIT 1 \gset
CREATE INDEX tuned ON originals USING lsh (trigrams(body)) WITH (:options);
SET lsh.probe = tables;
SET lsh.enable_join = off;
SELECT lsh_stats_reset();
SELECT count(*) >= 270 AS found FROM originals a
JOIN originals b ON lsh_similar(trigrams(b.body), trigrams(a.body), 0.7)
WHERE a.id BETWEEN 1001 AND 1300;
SELECT :'probe' AS probe, :predicted_bytes = pg_relation_size('tuned') AS size_as_predicted,
	candidates / 270.0 / :predicted_candidates BETWEEN 0.5 AND 2 AS candidates_as_predicted
FROM lsh_stats();
RESET ALL;
SELECT probe FROM lsh_tune('SELECT trigrams(body) FROM docs WHERE id < 50', 0);
SELECT (SELECT array_agg(t) FROM lsh_tune('SELECT id, body FROM docs WHERE id < 500', 0.8) t)
	= (SELECT array_agg(t) FROM lsh_tune('SELECT shingles(body) FROM docs WHERE id < 500', 0.8) t) AS text_is_shingled;
SELECT lsh_tune('SELECT body, id FROM docs', 0.8);
SELECT lsh_tune('SELECT FROM docs', 0.8);
SELECT lsh_tune('SELECT id, trigrams(body) FROM docs WHERE false', 0.8);
SELECT lsh_tune('SELECT id, trigrams(body) FROM docs WHERE id < 50', 2);
SELECT lsh_tune('DELETE FROM docs RETURNING id, trigrams(body)', 0.8);
DROP TABLE docs, originals;

-- The first value gives an index of signatures or vectors its shape.
CREATE TABLE stored (signature lsh_signature, vector lsh_vector);
CREATE INDEX stored_signature ON stored USING lsh (signature);
CREATE INDEX stored_vector ON stored USING lsh (vector);
INSERT INTO stored VALUES (NULL, to_lsh_vector('{}'));
SELECT k, l, hashes, bits, rows FROM lsh_index_info('stored_signature');
INSERT INTO stored VALUES (minhash('some text', 64), to_lsh_vector('{1, 2}'));
SELECT k, l, hashes, bits, rows FROM lsh_index_info('stored_signature');
INSERT INTO stored (signature) VALUES (minhash('some text', 128));
INSERT INTO stored (vector) VALUES (to_lsh_vector('{1, 2, 3}'));
SET enable_seqscan = off;
SELECT count(*) FROM stored WHERE signature % minhash('other words', 64, seed => 1);
SELECT count(*) FROM stored WHERE vector % to_lsh_vector('{-1, -2, -3}');

-- What an index of signatures allows depends on the signatures that it holds.
CREATE TABLE simhashes AS SELECT simhash('{1, 2}'::float8[]) AS signature;
CREATE INDEX ON simhashes USING lsh (signature) WITH (bits = 16);
CREATE INDEX simhashes_signature ON simhashes USING lsh (signature);
ALTER INDEX simhashes_signature SET (bits = 16);
DROP TABLE simhashes;

-- A column can move to other settings in one transaction, though the old rows are still indexed.
BEGIN;
DROP INDEX stored_signature;
UPDATE stored SET signature = minhash('some text', 128);
CREATE INDEX stored_signature ON stored USING lsh (signature);
SELECT count(*) FROM stored WHERE signature % minhash('some text', 128);
COMMIT;
SELECT hashes, lsh_index_check('stored_signature') FROM lsh_index_info('stored_signature');
DROP TABLE stored;

SELECT opcname, amvalidate(c.oid) FROM pg_opclass c JOIN pg_am a ON a.oid = opcmethod
WHERE amname = 'lsh' ORDER BY 1;
