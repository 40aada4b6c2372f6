-- lsh_idf and lsh_weigh, against the formula written in SQL.
CREATE SCHEMA idf;
SET search_path = idf, public;

CREATE TABLE docs AS
SELECT id, id % 3 AS topic,
	ARRAY(SELECT DISTINCT abs(hashint4(id * 100 + i)) % (1 + i * i * 10)
		FROM generate_series(1, id % 30) i) AS words
FROM generate_series(1, 3000) id;
INSERT INTO docs VALUES (0, 0, NULL);

-- An empty set counts as a row, and NULL does not.
CREATE TABLE formula AS
SELECT word, 1 + ln(3001 / (1 + count(*))::float8) AS weight FROM docs, unnest(words) word GROUP BY word;
CREATE TABLE model AS SELECT lsh_idf(to_lsh_set(words)) AS idf FROM docs;
SELECT lsh_size(idf), idf = (SELECT to_lsh_vector(array_agg(word), array_agg(weight)) FROM formula) AS as_formula
FROM model;

-- Of a vector, only the keys count.
SELECT lsh_idf(to_lsh_vector(words, ARRAY(SELECT -0.5 - w FROM unnest(words) w))) = (TABLE model) AS same
FROM docs WHERE words IS NOT NULL;

-- Workers give the same bytes.
BEGIN;
SET LOCAL parallel_setup_cost = 0;
SET LOCAL parallel_tuple_cost = 0;
SET LOCAL min_parallel_table_scan_size = 0;
SET LOCAL max_parallel_workers_per_gather = 2;
EXPLAIN (COSTS OFF) SELECT lsh_idf(to_lsh_set(words)) FROM docs;
SELECT lsh_idf(to_lsh_set(words)) = (TABLE model) AS same FROM docs;
SELECT lsh_idf(to_lsh_set(words)) IS NULL AS of_no_rows FROM docs WHERE id <= 0;
COMMIT;

SELECT id, lsh_size(lsh_idf(to_lsh_set(words)) OVER (ORDER BY id)) FROM docs WHERE id < 4;

SELECT count(*), bool_and(lsh_weigh(to_lsh_set(words), (TABLE model)) = expected) AS as_formula
FROM docs, LATERAL (SELECT to_lsh_vector(array_agg(word), array_agg(weight)) AS expected
	FROM formula WHERE word = ANY (words)) e
WHERE id < 300 AND words <> '{}';

-- Term counts multiply the weights, and an unseen token gets the greatest weight.
SELECT lsh_weigh(to_lsh_vector('{a,b,z}'::text[], '{2,-1,3}'), to_lsh_vector('{a,b,c}'::text[], '{1.5,2,4}'))
		= to_lsh_vector('{a,b,z}'::text[], '{3,-2,12}') AS weighed,
	lsh_weigh(to_lsh_set('{7}'::int[]), to_lsh_vector('{}'::int[], '{}')) = to_lsh_vector('{7}'::int[], '{1}') AS empty_idf,
	lsh_size(lsh_weigh(shingles(''), (TABLE model))) AS empty_set;

-- One call meets many idf vectors in turn, of every size, toasted and not.
CREATE TABLE models AS
SELECT n, to_lsh_vector(array_agg(i), array_agg(i::float8)) AS idf
FROM generate_series(1, 1500, 5) n, generate_series(1, n) i GROUP BY n;
SELECT count(*), bool_and(lsh_weigh(to_lsh_set('{1,-1}'::int[]), idf) = to_lsh_vector('{1,-1}'::int[], ARRAY[1, n])) AS stored
FROM (SELECT * FROM models, generate_series(1, 2) OFFSET 0) m;
SELECT bool_and(lsh_weigh(to_lsh_set('{-1}'::int[]),
		(SELECT to_lsh_vector(array_agg(i), array_agg(CASE i WHEN n THEN 1 + n ELSE 1 END::float8)) FROM generate_series(1, 200) i))
	= to_lsh_vector('{-1}'::int[], ARRAY[1 + n])) AS computed
FROM generate_series(1, 200) n;

-- A stored idf vector is fetched once, not once a row.
BEGIN;
SELECT reltoastrelid AS toast FROM pg_class WHERE oid = 'model'::regclass \gset
SELECT pg_stat_get_xact_blocks_fetched(:toast) AS before \gset
SELECT count(lsh_weigh(to_lsh_set(words), idf)) FROM docs, model;
SELECT pg_stat_get_xact_blocks_fetched(:toast) - :before BETWEEN 1 AND 50 AS fetched_once;
COMMIT;

SELECT lsh_idf(to_lsh_vector('{1,2}'));
SELECT lsh_weigh(to_lsh_vector('{1,2}'), (TABLE model));
SELECT lsh_weigh(shingles('text'), to_lsh_vector('{1,2}'));

SET client_min_messages = warning;
DROP SCHEMA idf CASCADE;
