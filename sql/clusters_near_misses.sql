-- Vectors and signatures that lie around a few centres, mostly just under the threshold, against brute force.
CREATE SCHEMA misses;
SET search_path = misses, public;
SET jit = off;
SET parallel_setup_cost = 0;
SET min_parallel_table_scan_size = 0;
SET max_parallel_workers_per_gather = 0;

CREATE FUNCTION draw(n int, seed int) RETURNS float8 IMMUTABLE PARALLEL SAFE
	RETURN hashint8(n * 1000::int8 + seed) / 2147483648::float8;

-- Every tenth row has much of the noise of the row before it, and some late rows are near copies.
CREATE TABLE items AS
SELECT id, v, simhash(v, 1024) AS signs, simhash(v, 512, 2) AS bins, minhash(s, 128) AS m, minhash(s, 128, 32) AS wide
FROM generate_series(1, 4700) id,
	LATERAL (SELECT CASE WHEN id % 50 = 0 THEN id / 50 % 7 ELSE 0 END AS centre,
		CASE WHEN id > 900 AND id % 30 = 1 THEN 1 WHEN id % 10 = 0 THEN id - 1 ELSE id END AS twin) d,
	to_lsh_vector(ARRAY(SELECT draw(-centre, i) + 0.5 * draw(CASE WHEN i % 3 > 0 THEN twin ELSE id END, i)
		FROM generate_series(1, 48) i)) v,
	to_lsh_set(ARRAY(SELECT -100 * centre - generate_series(1, 40))
		|| ARRAY(SELECT 100 * CASE WHEN i % 3 > 0 THEN twin ELSE id END + i FROM generate_series(1, 7 + id % 11) i)) s
ORDER BY md5(id::text);
ANALYZE items;

-- The first has enough rows for a team to share one crowd.
CREATE TABLE tasks (value text, threshold float8, rows int);
INSERT INTO tasks VALUES ('v', 0.93, 4700), ('signs', 0.93, 1000), ('bins', 0.93, 600), ('m', 0.8, 1200), ('wide', 0.85, 1200);

-- OFFSET 0 keeps the planner from seeing a similarity join.
CREATE TABLE truth (value text, a int, b int);
DO $$
DECLARE
	task tasks;
BEGIN
	FOR task IN TABLE tasks LOOP
		EXECUTE format('INSERT INTO truth WITH r AS MATERIALIZED (SELECT id, %s AS x FROM items WHERE id <= $3)
			SELECT $1, p.id, unnest(ARRAY(SELECT id FROM (SELECT id, lsh_similarity(p.x, q.x) AS score
				FROM r q WHERE p.id < q.id OFFSET 0) scores WHERE score >= $2)) FROM r p',
			task.value) USING task.value, task.threshold, task.rows;
	END LOOP;
END $$;
SELECT value, count(*) > rows / 20 AS many_pairs, count(DISTINCT b) < rows / 2 AS most_are_new
FROM truth JOIN tasks USING (value) GROUP BY value, rows ORDER BY value;

CREATE FUNCTION digest(query text) RETURNS bigint LANGUAGE plpgsql AS $$
DECLARE
	result bigint;
BEGIN
	EXECUTE format('SELECT sum(hashtext(r::text)) FROM (%s) r', query) INTO result;
	RETURN result;
END $$;

CREATE TABLE questions AS
SELECT value, question, query, digest(answer) AS answer
FROM tasks, format('SELECT id, %s AS x FROM items WHERE id <= %s', value, rows) source,
	format('SELECT a, b FROM truth WHERE value = %L', value) pairs, LATERAL (
	SELECT linkage, format('SELECT id, cluster FROM lsh_clusters(%L, %s, %L, recall => RECALL)', source, threshold, linkage),
		format('SELECT * FROM lsh_cluster_pairs(%L, %L)', pairs || ' UNION ALL SELECT id, id FROM items WHERE id <= ' || rows, linkage)
	FROM unnest('{center,connected}'::text[]) linkage
	UNION ALL
	SELECT 'pairs', format('SELECT a, b FROM lsh_pairs(%L, %s, recall => RECALL)', source, threshold), pairs
	UNION ALL
	SELECT 'exists', format($$SELECT id FROM (%s) p WHERE EXISTS (SELECT FROM (%1$s) q
			WHERE lsh_similar(p.x, q.x, %s, 'default', RECALL) AND q.id < p.id)$$, source, threshold),
		format('SELECT DISTINCT b FROM (%s) p', pairs)
) q(question, query, answer);

CREATE FUNCTION ask(query text, recall float8, workers int, memory text) RETURNS bigint
LANGUAGE plpgsql SET hash_mem_multiplier = 1 SET enable_nestloop = off
	SET max_parallel_workers_per_gather = 0 SET work_mem = '4MB' AS $$
BEGIN
	PERFORM set_config('max_parallel_workers_per_gather', workers::text, true), set_config('work_mem', memory, true);
	RETURN digest(replace(query, 'RECALL', recall::text));
END $$;

SELECT question, count(*) AS runs, array_agg((value, recall, workers, memory)) FILTER (
	WHERE ask(query, recall, workers, memory) IS DISTINCT FROM answer) AS wrong
FROM questions, (VALUES (1, 0, '4MB'), (1 - 1e-9, 1, '64kB'), (1, 2, '1MB')) runs(recall, workers, memory)
GROUP BY question ORDER BY question;

-- At a low recall matches are missed, but the same ones for any number of workers.
SELECT question, count(DISTINCT got) = 1 AS same, bool_or(got <> answer) AS some_missed
FROM questions, generate_series(0, 3) workers, ask(query, 0.01, workers, '1MB') got
WHERE value = 'v' GROUP BY question ORDER BY question;

-- The codes rule out nearly all the pairs that just fail to match, even at recall 1.
SELECT lsh_stats_reset();
SELECT count(*) FROM lsh_clusters('SELECT id, v FROM items', 0.93, recall => 1);
SELECT verified < 4700 * 20 AS few_tests FROM lsh_stats();

-- Long vectors of one cone are told apart by their residuals. Each even row is astride the threshold from the one before.
CREATE TABLE cone AS
SELECT id, to_lsh_vector(ARRAY(SELECT draw(0, i) + 0.5 * draw(CASE WHEN i % 2 = 0 THEN (id + 1) / 2 ELSE -id END, i)
	FROM generate_series(1, 400) i)) AS v
FROM generate_series(1, 5000) id;
ANALYZE cone;
CREATE FUNCTION method(query text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
	plan jsonb;
BEGIN
	EXECUTE 'EXPLAIN (ANALYZE, FORMAT JSON) ' || query INTO plan;
	RETURN jsonb_path_query_first(plan, '$.**.Method') #>> '{}';
END $$;
SELECT method($$CREATE TABLE found AS SELECT p.id AS a, q.id AS b FROM cone p JOIN cone q
	ON lsh_similar(p.v, q.v, 0.9, 'cosine', 0.99) AND p.id < q.id$$);
SELECT count(*) > 1000 AS many, count(a) >= 0.99 * count(*) AS recalled, count(a) = (SELECT count(*) FROM found) AS no_others
FROM cone p JOIN cone q ON q.id = p.id + 1 AND p.id % 2 = 1 LEFT JOIN found ON (a, b) = (p.id, q.id)
WHERE lsh_similarity(p.v, q.v) + 0 >= 0.9;

-- Signatures that differ from their template in more hashes than a match may need no scan, nor do unrelated ones.
-- Each even row has one token more than the row before it.
CREATE TABLE apart AS
SELECT id, minhash(to_lsh_set(ARRAY(SELECT generate_series(1, 20)) || own), 64, 32) AS templated,
	minhash(to_lsh_set(own), 64) AS unrelated, simhash(to_lsh_set(own), 128) AS signs
FROM generate_series(1, 30000) id,
	LATERAL (SELECT ARRAY(SELECT (id + 1) / 2 * 100 + generate_series(1, 21 - id % 2))) o(own);
CREATE FUNCTION effort(value text, threshold float8, workers int, OUT correct bool, OUT linear bool)
LANGUAGE plpgsql AS $$
BEGIN
	PERFORM lsh_stats_reset();
	correct := ask(format('SELECT a, b FROM lsh_pairs(%L, %s, recall => RECALL)',
			format('SELECT id, %s FROM apart', value), threshold), 1, workers, '4MB')
		= digest(format('SELECT p.id, q.id FROM apart p JOIN apart q ON q.id = p.id + 1 AND p.id %% 2 = 1
			WHERE lsh_similarity(p.%s, q.%1$s) + 0 >= %s', value, threshold));
	SELECT candidates < 30000 * 100 FROM lsh_stats() INTO linear;
END $$;
SELECT value, e.* FROM (VALUES ('templated', 0.92, 0), ('unrelated', 0.92, 1), ('signs', 0.985, 3)) t(value, threshold, workers),
	effort(value, threshold, workers) e;

SET client_min_messages = warning;
DROP SCHEMA misses CASCADE;
