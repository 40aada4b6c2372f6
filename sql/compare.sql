-- Comparing values of each type, with and without an index.
SET jit = off;
\pset null NULL

-- {1..6} and {4..12} share 3 of 12.
SELECT lsh_similarity(a, b) AS jaccard, lsh_similarity(a, b, 'cosine') = 3 / sqrt(54) AS cosine,
	lsh_similarity(a, b, 'containment') AS a_in_b, a <-> b AS distance, a <=> b = 1 - 3 / sqrt(54) AS cosine_distance,
	lsh_similar(a, b, 0.25) AS at_threshold, lsh_similar(a, b, 0.2500001) AS above, a % b AS by_setting, lsh_size(b)
FROM to_lsh_set('{1,2,3,4,5,6}'::int[]) a, to_lsh_set('{4,5,6,7,8,9,10,11,12}'::int[]) b;

\set VERBOSITY sqlstate
SELECT lsh_similar(shingles('a'), shingles('b'), 1.01);
SELECT lsh_similar(shingles('a'), shingles('b'), -0.01);
SELECT lsh_similar(shingles(''), shingles(''), 'NaN');
SELECT lsh_similar(to_lsh_vector('{1}'), to_lsh_vector('{1}'), -1.01);
SELECT lsh_similar(shingles('a'), shingles('b'), 0.5, 'dice');
SELECT lsh_similar(to_lsh_vector('{1}'), to_lsh_vector('{1}'), 0.5, 'containment');
SELECT lsh_similar(shingles('a'), shingles('b'), 0.5, 'default', 0);
SELECT minhash('a') % simhash(shingles('a'));
SET lsh.recall = 0;
SET lsh.threshold = 2;
SET lsh.recal = 0.9;
\set VERBOSITY default

-- Rows 1 and 2 are equal, 3 is near them, 4 is unlike or opposite, 5 is empty and 6 is null.
CREATE TABLE kinds AS
SELECT id, shingles(body) AS tokens, to_lsh_vector(weights) AS vector, minhash(body) AS signature
FROM (VALUES (1, 'the same old text', '{1, 2}'::float8[]), (2, 'The same  old text', '{1, 2}'),
	(3, 'the same old texts', '{1, 2.1}'), (4, 'cat', '{-1, -2}'), (5, ' ', '{0, 0}'), (6, NULL, NULL)) v(id, body, weights);
CREATE VIEW edges AS
SELECT p.id AS probe, threshold,
	ARRAY(SELECT id FROM kinds WHERE lsh_similar(tokens, p.tokens, greatest(threshold, 0)) ORDER BY id) AS sets,
	ARRAY(SELECT id FROM kinds WHERE lsh_similar(vector, p.vector, threshold) ORDER BY id) AS vectors,
	ARRAY(SELECT id FROM kinds WHERE lsh_similar(signature, p.signature, greatest(threshold, 0)) ORDER BY id) AS signatures
FROM kinds p, unnest('{1, 0.5, 0, -1}'::float8[]) threshold WHERE p.id IN (1, 5, 6);
CREATE TABLE unindexed AS TABLE edges;
SELECT * FROM unindexed ORDER BY probe, threshold DESC;

CREATE INDEX ON kinds USING lsh (tokens);
CREATE INDEX ON kinds USING lsh (vector);
CREATE INDEX ON kinds USING lsh (signature);
SET enable_seqscan = off;
SELECT lsh_stats_reset();
SELECT count(*) AS differences FROM (TABLE edges EXCEPT TABLE unindexed) d;
SELECT returned = (SELECT sum(cardinality(sets || vectors || signatures)) FROM unindexed) AS by_index FROM lsh_stats();
RESET enable_seqscan;

-- Equality is the same by sorting and by hashing.
CREATE VIEW distinct_counts AS SELECT
	(SELECT count(*) FROM (SELECT DISTINCT tokens FROM kinds) d) AS sets,
	(SELECT count(*) FROM (SELECT DISTINCT vector FROM kinds) d) AS vectors,
	(SELECT count(*) FROM (SELECT DISTINCT signature FROM kinds) d) AS signatures;
SET enable_hashagg = off;
TABLE distinct_counts;
RESET enable_hashagg;
SET enable_sort = off;
TABLE distinct_counts;
RESET enable_sort;
SELECT bool_and((a.tokens < b.tokens)::int + (a.tokens = b.tokens)::int + (a.tokens > b.tokens)::int = 1
	AND (a.tokens <= b.tokens) = (b.tokens >= a.tokens) AND (a.tokens <> b.tokens) <> (a.tokens = b.tokens)) AS ordered
FROM kinds a, kinds b;
CREATE TABLE unique_sets (tokens lsh_set PRIMARY KEY) PARTITION BY HASH (tokens);
CREATE TABLE even_sets PARTITION OF unique_sets FOR VALUES WITH (MODULUS 2, REMAINDER 0);
CREATE TABLE odd_sets PARTITION OF unique_sets FOR VALUES WITH (MODULUS 2, REMAINDER 1);
INSERT INTO unique_sets SELECT tokens FROM kinds WHERE id < 6 ON CONFLICT DO NOTHING;
SELECT count(*) FROM unique_sets;

-- 100,000 copies of one value: all are found, the nearest few cheaply, and vacuum removes them.
CREATE TEMP TABLE copies AS SELECT id, trigrams('copy') AS tokens FROM generate_series(1, 100000) id;
CREATE INDEX copies_tokens ON copies USING lsh (tokens) WITH (l = 4);
SET enable_seqscan = off;
SELECT count(*) FROM copies WHERE lsh_similar(tokens, trigrams('copy'), 1);
SELECT lsh_stats_reset();
SELECT count(*) FROM (SELECT FROM copies ORDER BY tokens <-> trigrams('copy') LIMIT 5) nearest;
SELECT verified FROM lsh_stats();
DELETE FROM copies WHERE id > 10;
VACUUM copies;
SELECT rows, largest_bucket FROM lsh_index_info('copies_tokens');

DROP VIEW edges, distinct_counts;
DROP TABLE kinds, unindexed, unique_sets, copies;
