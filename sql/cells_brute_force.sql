-- Cells: values around a few centres, in numbers for which the plan compares them on probes.
CREATE SCHEMA cells;
SET search_path = cells, public;
SET jit = off;
SET parallel_setup_cost = 0;
SET min_parallel_table_scan_size = 0;
SET max_parallel_workers_per_gather = 0;
SET enable_nestloop = off;

CREATE FUNCTION draw(n int, seed int) RETURNS float8 IMMUTABLE PARALLEL SAFE
	RETURN hashint8(n * 1000::int8 + seed) / 2147483648::float8;

-- Most rows have one template, some a second, and some none. A few lie far out, and so visit a cell.
-- Each tenth row has much of the row before it, each hundredth is its copy, and some are near copies of the first.
CREATE TABLE items AS
SELECT id, id % 400 / 399 AS band, s, minhash(s, 128) AS m, v, simhash(v, 256, 2) AS bins,
	lsh_weigh(s, (SELECT lsh_idf(to_lsh_set(ARRAY[1])))) AS sparse
FROM generate_series(1, 24000) id,
	LATERAL (SELECT CASE WHEN id % 100 = 0 THEN id - 1 ELSE id END AS own,
		CASE WHEN id % 150 = 1 THEN 1 WHEN id % 10 = 0 THEN id - 1 ELSE id END AS twin) t,
	LATERAL (SELECT CASE WHEN twin / 10 % 16 = 1 THEN twin WHEN twin / 10 % 16 < 4 AND twin > 9 THEN 2 ELSE 0 END AS centre,
		CASE WHEN twin / 10 % 50 = 7 THEN 2 ELSE 1 END AS spread) c,
	to_lsh_set(ARRAY(SELECT -100 * centre - generate_series(1, 40)) || ARRAY(
		SELECT 100 * i + (8 * draw(CASE WHEN i % 4 > 0 THEN twin ELSE own END, i))::int
		FROM generate_series(1, (15 + own % 3) * spread) i)) s,
	to_lsh_vector(ARRAY(SELECT draw(-centre - 1, i) + 0.5 * spread * draw(CASE WHEN i % 4 > 0 THEN twin ELSE own END, i)
		FROM generate_series(1, 64) i)) v
ORDER BY md5(id::text);
ANALYZE items;

CREATE TABLE tasks (value text, measure text, threshold float8, recall float8);
INSERT INTO tasks VALUES ('s', 'jaccard', 0.8, 1), ('m', 'jaccard', 0.8, 1), ('v', 'cosine', 0.95, 1 - 1e-7);

-- A generator that is named has no cells.
CREATE TABLE truth AS
SELECT value, a, b FROM tasks,
	lsh_pairs(format('SELECT id, %s FROM items', value), threshold, measure => measure, recall => 1, generator => 'lsh');

-- It agrees with brute force on some of the rows.
SELECT count(*) > 100 AS many, count(*) = count(t.a) AND count(*) = count(f.a) AS same
FROM (SELECT * FROM truth WHERE value = 's' AND a % 1500 IN (1, 9)) t FULL JOIN (
	SELECT a, b FROM (SELECT p.id AS a, q.id AS b, lsh_similarity(p.s, q.s) AS score
		FROM items p, items q WHERE p.id % 1500 IN (1, 9) AND p.id < q.id OFFSET 0) scores WHERE score >= 0.8) f USING (a, b);

CREATE FUNCTION method(query text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
	plan jsonb;
BEGIN
	EXECUTE 'EXPLAIN (ANALYZE, FORMAT JSON) ' || query INTO plan;
	RETURN jsonb_path_query_first(plan, '$.**.Method') #>> '{}';
END $$;
CREATE FUNCTION digest(query text) RETURNS bigint LANGUAGE plpgsql AS $$
DECLARE
	result bigint;
BEGIN
	EXECUTE format('SELECT sum(hashtext(r::text)) FROM (%s) r', query) INTO result;
	RETURN result;
END $$;

SELECT value, method(format('SELECT FROM items p JOIN items q ON lsh_similar(p.%s, q.%1$s, %s, %L, %s)',
	value, threshold, measure, recall)) LIKE '% cells' AS has_cells
FROM tasks ORDER BY value;

CREATE TABLE questions AS
SELECT value, question, recall, query, digest(answer) AS answer
FROM tasks, format('SELECT id, %s AS x FROM items', value) source,
	format('SELECT a, b FROM truth WHERE value = %L', value) pairs, LATERAL (
	SELECT linkage, format('SELECT id, cluster FROM lsh_clusters(%L, %s, %L, %L, RECALL)', source, threshold, linkage, measure),
		format('SELECT * FROM lsh_cluster_pairs(%L, %L)', pairs || ' UNION ALL SELECT id, id FROM items', linkage)
	FROM unnest('{center,connected}'::text[]) linkage
	UNION ALL
	SELECT 'groups', format('SELECT a, b FROM lsh_pairs(%L, %s, measure => %L, recall => RECALL)',
			format('SELECT id, %s, band FROM items', value), threshold, measure),
		pairs || ' AND a % 400 / 399 = b % 400 / 399'
	UNION ALL
	SELECT 'exists', format('SELECT id FROM (%s) p WHERE EXISTS (SELECT FROM (%1$s) q
			WHERE lsh_similar(p.x, q.x, %s, %L, RECALL) AND q.id < p.id)', source, threshold, measure),
		format('SELECT DISTINCT b FROM (%s) p', pairs)
) q(question, query, answer);

CREATE FUNCTION ask(query text, recall float8, workers int, memory text) RETURNS bigint
LANGUAGE plpgsql SET max_parallel_workers_per_gather = 0 SET work_mem = '4MB' AS $$
BEGIN
	PERFORM set_config('max_parallel_workers_per_gather', workers::text, true), set_config('work_mem', memory, true);
	RETURN digest(replace(query, 'RECALL', recall::text));
END $$;

SELECT question, count(*) AS runs, array_agg((value, workers, memory)) FILTER (
	WHERE ask(query, recall, workers, memory) IS DISTINCT FROM answer) AS wrong
FROM questions, (VALUES (0, '4MB'), (2, '1MB')) runs(workers, memory)
GROUP BY question ORDER BY question;

-- Near copies in a cell are a crowd, and take few tests. A scan, which has no cells, gives the answer.
CREATE TABLE crowded AS
SELECT id, s, v FROM items
UNION ALL
SELECT 24000 + n, to_lsh_set(ARRAY(SELECT -generate_series(1, 40))
		|| ARRAY(SELECT 100 * i + (8 * draw(n % 2, i))::int FROM generate_series(1, 15) i) || 100000 + n),
	to_lsh_vector(ARRAY(SELECT draw(-1, i) + 0.5 * draw(n % 2, i) + 0.1 * draw(24000 + n, i) FROM generate_series(1, 64) i))
FROM generate_series(1, 3000) n;
ANALYZE crowded;
CREATE FUNCTION effort(query text, recall float8, workers int, OUT correct bool, OUT few_tests bool)
LANGUAGE plpgsql SET lsh.probe = scan AS $$
DECLARE
	answer bigint := ask(query, 1, 1, '4MB');
BEGIN
	SET LOCAL lsh.probe = auto;
	PERFORM lsh_stats_reset();
	correct := ask(query, recall, workers, '4MB') = answer;
	SELECT verified < 27000 * 10 FROM lsh_stats() INTO few_tests;
END $$;
SELECT value, question, e.*
FROM questions, effort(replace(query, 'items', 'crowded'), recall, CASE value WHEN 's' THEN 2 ELSE 0 END) e
WHERE value <> 'm' AND question <> 'groups' ORDER BY value, question;

-- At a low recall matches are missed, but the same ones for any number of workers.
SELECT question, count(DISTINCT got) = 1 AS same, bool_or(got <> answer) AS some_missed
FROM questions, unnest('{0,3}'::int[]) workers, ask(query, 0.8, workers, '4MB') got
WHERE value = 'v' GROUP BY question ORDER BY question;

-- Where cells may lose a match, they keep the recall of the pairs nearest the threshold.
CREATE FUNCTION recall(value text, threshold float8, OUT has_cells bool, OUT many bool, OUT recalled bool)
LANGUAGE plpgsql AS $$
BEGIN
	has_cells := method(format($q$CREATE TABLE found AS SELECT p.id FROM items p JOIN items q
		ON lsh_similar(p.%s, q.%1$s, %s, 'cosine', 0.99) AND q.id - p.id BETWEEN 1 AND 1$q$,
		value, threshold)) LIKE '% cell%';
	EXECUTE format($q$SELECT count(*) > 200, count(f.id) >= 0.99 * count(*)
		FROM items p JOIN items q ON q.id = p.id + 1 LEFT JOIN found f ON f.id = p.id
		WHERE lsh_similarity(p.%s, q.%1$s, 'cosine') - $1 BETWEEN 0 AND 0.02$q$, value) INTO many, recalled USING threshold;
	DROP TABLE found;
END $$;
SELECT value, r.* FROM (VALUES ('v', 0.94), ('bins', 0.97), ('sparse', 0.92)) t(value, threshold), recall(value, threshold) r;

-- At a threshold this near 0, a match may lie anywhere.
SELECT count(*) FROM lsh_pairs('SELECT id, s FROM items WHERE id <= 2000', 1e-13, recall => 1) WHERE a = 1 AND b % 160 = 0;

-- A join that is ended early has yet to search its cells.
BEGIN;
SET LOCAL cursor_tuple_fraction = 1;
DECLARE matches CURSOR FOR SELECT p.id FROM items p JOIN items q ON lsh_similar(p.m, q.m, 0.8, 'jaccard', 1);
MOVE 100 IN matches;
CLOSE matches;
COMMIT;

-- Sets from a template take less temporary space than their tokens.
CREATE FUNCTION disk_bytes(query text) RETURNS float8 LANGUAGE plpgsql AS $$
DECLARE
	plan jsonb;
BEGIN
	EXECUTE 'EXPLAIN (ANALYZE, FORMAT JSON) ' || query INTO plan;
	RETURN jsonb_path_query_first(plan, '$.**."Disk Usage"')::float8 * 1024;
END $$;
CREATE TABLE letters AS
SELECT id, to_lsh_set(ARRAY(SELECT id % 3 * 1000 + generate_series(1, 300)) || -id) AS s FROM generate_series(1, 10000) id;
ANALYZE letters;
SELECT disk_bytes('CREATE TABLE firsts AS SELECT id FROM letters p
	WHERE NOT EXISTS (SELECT FROM letters q WHERE lsh_similar(p.s, q.s, 0.99) AND q.id < p.id)') < 2 * 10000 * 301 * 8 / 2 AS small;
SELECT array_agg(id ORDER BY id) FROM firsts;
SELECT cluster, count(*), min(similarity) = 300 / 302::float8 AS exact
FROM lsh_clusters('TABLE letters', 0.99) GROUP BY cluster ORDER BY cluster;

-- Signatures get more tables than their hashes could fill once, and those keep the recall.
CREATE TABLE signs AS
SELECT id, simhash(to_lsh_set(ARRAY(SELECT (id + 1) / 2 * 100 + id % 2 * 2 + generate_series(1, 20))), 64) AS x
FROM generate_series(1, 30000) id;
ANALYZE signs;
SET lsh.probe = tables;
SELECT size[1]::int * size[2]::int > 64 AS redrawn
FROM regexp_match(method($$CREATE TABLE found AS SELECT p.id AS a, q.id AS b FROM signs p JOIN signs q
	ON lsh_similar(p.x, q.x, 0.9, 'cosine', 0.99) AND p.id < q.id$$), 'k=(\d+), l=(\d+)') size;
SELECT count(*) > 1000 AS many, count(a) >= 0.99 * count(*) AS recalled
FROM signs p JOIN signs q ON q.id = p.id + 1 LEFT JOIN found ON (a, b) = (p.id, q.id)
WHERE lsh_similarity(p.x, q.x) - 0.9 BETWEEN 0 AND 0.01;

SET client_min_messages = warning;
DROP SCHEMA cells CASCADE;
