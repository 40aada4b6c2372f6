-- Clusters, EXISTS and pairs against brute force, on planted groups and chains, with 0 to 3 workers.
CREATE SCHEMA planted;
SET search_path = planted, public;
SET jit = off;
SET parallel_setup_cost = 0;
SET min_parallel_table_scan_size = 0;
SET max_parallel_workers_per_gather = 0;

CREATE FUNCTION draw(n int, seed int, below int) RETURNS int IMMUTABLE PARALLEL SAFE
	RETURN abs(hashint8(n * 1000::int8 + seed) % below);

-- A row is a run of 30 numbers and a few of its own. `shape` says where the run starts.
CREATE TABLE items AS
SELECT id * 3 - 1000 AS id, draw(id, 1, 2) AS tenant, s, minhash(s, 64) AS m,
	to_lsh_vector(ARRAY(SELECT sin((start / 3.0 + d) * d) + draw(own, d, 100) / 250.0 * extra / 4
		FROM generate_series(1, 16) d)) AS v,
	to_lsh_vector(tokens, ARRAY(SELECT 1 + draw(token, 6, 3) FROM unnest(tokens) token)::float8[]) AS w
FROM generate_series(1, 800) id,
	LATERAL (SELECT draw(id, 2, 100) AS shape, CASE WHEN id % 9 = 0 THEN id - 1 ELSE id END AS own) d,
	LATERAL (VALUES
		(shape < 25, 0, 1 + draw(own, 3, 2)),                         -- one large group
		(shape BETWEEN 25 AND 39, 1000, 2 + draw(own, 3, 5)),         -- one astride the threshold
		(shape BETWEEN 40 AND 49, 2000, 4),                           -- one just under it
		(shape BETWEEN 50 AND 64, 3000 + 1000 * (100 / (1 + draw(own, 4, 100))), 1), -- unequal ones
		(shape BETWEEN 65 AND 79, 200000 + id / 40, 1),               -- a wide chain, in id order
		(shape BETWEEN 80 AND 89, 300000 + 2 * draw(own, 5, 60), 0),  -- a thin one, in no order
		(shape >= 90, 400000 + 1000 * own, 0)) run(chosen, start, extra), -- rows that are alone
	LATERAL (SELECT CASE WHEN id % 97 > 0 THEN ARRAY(
		SELECT start + i FROM generate_series(1, 30) i WHERE id % 89 > 0
		UNION ALL SELECT -own * 10 - i FROM generate_series(1, extra) i WHERE id % 89 > 0) END AS tokens) list,
	to_lsh_set(tokens) s
WHERE chosen
ORDER BY md5(id::text);
ANALYZE items;

CREATE TABLE tasks (value text, tenant text, threshold float8, measure text);
INSERT INTO tasks VALUES ('s', '0', 0.8, 'jaccard'), ('s', 'tenant', 0.89, 'cosine'), ('w', 'tenant', 0.89, 'cosine'),
	('v', '0', 0.985, 'cosine'), ('w', '0', 0.8, 'jaccard'), ('m', '0', 0.8, 'jaccard');

-- OFFSET 0 keeps the planner from seeing a similarity join.
CREATE TABLE truth (task tasks, a int, b int);
DO $$
DECLARE
	task tasks;
BEGIN
	FOR task IN TABLE tasks LOOP
		EXECUTE format('INSERT INTO truth WITH r AS MATERIALIZED (SELECT id, %s AS x, %s AS t FROM items)
			SELECT $1, a, b FROM (SELECT p.id AS a, q.id AS b, lsh_similarity(p.x, q.x, $2) AS score
				FROM r p, r q WHERE p.id < q.id AND p.t = q.t OFFSET 0) scores WHERE score >= $3',
			task.value, task.tenant) USING task, task.measure, task.threshold;
	END LOOP;
END $$;
SELECT task, count(*) > 8000 AS many_pairs FROM truth GROUP BY task ORDER BY task;

-- The definitions, row by row. heads[id] is the row's representative.
CREATE FUNCTION true_clusters(wanted tasks, linkage text) RETURNS TABLE (id bigint, cluster bigint)
LANGUAGE plpgsql AS $$
DECLARE
	heads int[] := array_fill(NULL::int, ARRAY[4000], ARRAY[-1000]);
	r record;
	head int;
BEGIN
	FOR r IN SELECT i.id, earlier FROM items i LEFT JOIN (SELECT b, array_agg(a) AS earlier
		FROM truth WHERE task = wanted GROUP BY b) t ON b = i.id ORDER BY i.id
	LOOP
		heads[r.id] := coalesce((SELECT min(heads[a]) FROM unnest(r.earlier) a
			WHERE linkage = 'connected' OR heads[a] = a), r.id);
		FOR head IN SELECT DISTINCT heads[a] FROM unnest(r.earlier) a WHERE linkage = 'connected' LOOP
			heads := array_replace(heads, head, heads[r.id]);
		END LOOP;
	END LOOP;
	RETURN QUERY SELECT i.id::bigint, heads[i.id]::bigint FROM items i;
END $$;

CREATE FUNCTION source(task tasks) RETURNS text
	RETURN format('SELECT id, %s, %s FROM items', task.value, task.tenant);

-- One hash of a query's rows, in any order.
CREATE FUNCTION digest(query text) RETURNS bigint LANGUAGE plpgsql AS $$
DECLARE
	result bigint;
BEGIN
	EXECUTE format('SELECT sum(hashtext(r::text)) FROM (%s) r', query) INTO result;
	RETURN result;
END $$;

-- Each question, and the query that answers it from the true pairs. RECALL is filled in later.
CREATE TABLE questions AS
SELECT task, question, query, digest(answer) AS answer
FROM tasks task, LATERAL (
	SELECT linkage, format('SELECT id, cluster FROM lsh_clusters(%L, %s, %L, %L, RECALL)',
			source(task), threshold, linkage, measure),
		format('SELECT * FROM true_clusters(%L, %L)', task, linkage)
	FROM unnest('{center,connected}'::text[]) linkage
	UNION ALL
	SELECT 'pairs', format('SELECT a, b FROM lsh_pairs(%L, %s, NULL, %L, RECALL)', source(task), threshold, measure),
		format('SELECT a, b FROM truth WHERE task = %L::tasks', task)
	UNION ALL
	SELECT test || ' ' || op, format('WITH r AS NOT MATERIALIZED (SELECT id, %s AS x, %s AS t FROM items)
			SELECT id FROM r p WHERE %s (SELECT FROM r q
				WHERE lsh_similar(p.x, q.x, %s, %L, RECALL) AND q.t = p.t AND q.id %s p.id)',
			value, tenant, test, threshold, measure, op),
		format('SELECT id FROM items WHERE %s (SELECT FROM truth WHERE task = %L::tasks AND id = %s)', test, task, own)
	FROM (VALUES ('EXISTS', '<', 'b'), ('NOT EXISTS', '>', 'a')) forms(test, op, own)
) q(question, query, answer);

CREATE FUNCTION ask(query text, recall float8, workers int, memory text, probe text) RETURNS bigint
LANGUAGE plpgsql SET hash_mem_multiplier = 1 SET enable_nestloop = off SET enable_hashjoin = off
	SET enable_mergejoin = off SET max_parallel_workers_per_gather = 0 SET work_mem = '4MB'
	SET lsh.probe = auto AS $$
BEGIN
	PERFORM set_config('max_parallel_workers_per_gather', workers::text, true),
		set_config('work_mem', memory, true), set_config('lsh.probe', probe, true);
	RETURN digest(replace(query, 'RECALL', recall::text));
END $$;

-- At recall 1 the answer is the true one. So it is through tables that miss with next to no chance.
SELECT question, count(*) AS runs, array_agg((task, recall, workers, memory)) FILTER (
	WHERE ask(query, recall, workers, memory, probe) IS DISTINCT FROM answer) AS wrong
FROM questions, (VALUES (1, 0, '4MB', 'auto'), (1, 1, '64kB', 'auto'),
	(1 - 1e-9, 2, '64MB', 'tables')) runs(recall, workers, memory, probe)
GROUP BY question ORDER BY question COLLATE "C";

-- At a low recall matches are missed, but the same ones for any number of workers.
SELECT question, bool_and(answers = 1) AS same, bool_or(is_inexact) AS some_missed
FROM (SELECT question, count(DISTINCT got) AS answers, bool_or(got <> answer) AS is_inexact
	FROM questions, generate_series(0, 3) workers, ask(query, 0.1, workers, '1MB', 'tables') got
	WHERE (task).value IN ('s', 'v') AND (task).tenant = '0'
	GROUP BY task, question) each_task
GROUP BY question ORDER BY question COLLATE "C";

-- Crowds large enough for the team to share: one group, and a chain of 40 groups.
CREATE TABLE crowded AS
SELECT id, link, to_lsh_set(ARRAY(SELECT link + generate_series(1, 20)) || -id) AS s
FROM generate_series(1, 12000) id, LATERAL (SELECT id % 2 * (100 + (id / 2) % 40)) l(link);
ANALYZE crowded;
SELECT workers, array_agg(ask(query, recall, workers, '256kB', probe) = digest(answer)) AS correct
FROM (VALUES (0, 1, 'auto'), (2, 1, 'scan'), (3, 1 - 1e-9, 'tables')) runs(workers, recall, probe), (VALUES
	($$SELECT id, cluster FROM lsh_clusters('SELECT id, s FROM crowded', 0.8, recall => RECALL)$$,
		'SELECT id, min(id) OVER (PARTITION BY link / 2) FROM crowded'),
	($$SELECT id, cluster FROM lsh_clusters('SELECT id, s FROM crowded', 0.8, 'connected', recall => RECALL)$$,
		'SELECT id, 2 - id % 2 FROM crowded'),
	($$SELECT id FROM crowded p WHERE NOT EXISTS (SELECT FROM crowded q
			WHERE lsh_similar(p.s, q.s, 0.8, 'jaccard', RECALL) AND q.id > p.id)$$,
		'VALUES (11999), (12000)')) questions(query, answer)
GROUP BY workers ORDER BY workers;

-- lsh_cluster_pairs follows the same definitions, and spills.
SET work_mem = '64kB';
SELECT linkage, digest(format('SELECT * FROM lsh_cluster_pairs(%L, %L)', format(
		'SELECT b, a FROM truth WHERE task = %L::tasks UNION ALL SELECT id, id FROM items', task), linkage))
	= answer AS correct
FROM questions, unnest('{center,connected}'::text[]) linkage
WHERE question = linkage AND (task).value = 'm' ORDER BY linkage;

SET client_min_messages = warning;
DROP SCHEMA planted CASCADE;
