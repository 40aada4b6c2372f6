-- LSH Join with 0 to 3 workers against brute force, and the work of semi and anti joins.
CREATE SCHEMA join_workers;
SET search_path = join_workers, public;
SET jit = off;
\pset format unaligned
\pset tuples_only on

CREATE FUNCTION draw(n int, seed int, below int) RETURNS int IMMUTABLE PARALLEL SAFE
	RETURN abs(hashint4(n * 100 + seed) % below);

-- One large group, groups of unequal size, a chain, copies, loners, empty sets and NULLs.
CREATE TABLE items AS
SELECT id, nullif(draw(id, 1, 4), 0) AS tenant, md5(draw(id, 2, 5)::text) AS label,
	CASE
		WHEN kind < 4 THEN ARRAY(SELECT generate_series(1, 20)) || -id
		WHEN kind < 10 THEN ARRAY(SELECT 100 * (1 + draw(id, 4, 1 + draw(id, 5, 60))) + n
			FROM generate_series(1, 24) n WHERE draw(id, 10 + n, 8) > 0)
		WHEN kind < 14 THEN ARRAY(SELECT 10000 + id / 3 + generate_series(1, 16))
		WHEN kind < 16 THEN ARRAY(SELECT 20000 + 100 * draw(id, 6, 9) + generate_series(1, 10))
		WHEN kind < 18 THEN ARRAY(SELECT 100000 + 100 * id + generate_series(1, 10))
		WHEN kind < 19 THEN '{}'
	END AS tokens
FROM generate_series(1, 700) id, draw(id, 3, 20) kind;
ANALYZE items;

-- The overlap of each pair, counted without the extension.
CREATE TABLE common AS
WITH tokens AS (SELECT id, cardinality(tokens) AS size, unnest(tokens) AS token FROM items)
SELECT x.id AS x, y.id AS y, count(*)::float8 / (x.size + y.size - count(*)) AS jaccard,
	count(*)::float8 / y.size AS y_in_x
FROM tokens x JOIN tokens y USING (token) GROUP BY x.id, y.id, x.size, y.size;
ANALYZE common;

CREATE TABLE cases (n serial, similarity text, truth text, more text);
INSERT INTO cases (similarity, truth, more) VALUES
	('lsh_similar(%s, %s, 0.7)', 'jaccard >= 0.7', 'true'),
	('lsh_similar(%s, %s, 0.7)', 'jaccard >= 0.7', 'y.id < x.id'),
	('lsh_similar(%s, %s, 0.6)', 'jaccard >= 0.6', 'y.id > x.id + (SELECT 300) AND x.tenant = y.tenant'),
	('lsh_similarity(%s, %s) > 0.75', 'jaccard > 0.75', 'x.label < y.label'),
	('lsh_similar(%2$s, %1$s, 0.9, ''containment'')', 'y_in_x >= 0.9', 'x.id <> y.id'),
	('lsh_similar(%s, %s, 0.7)', 'jaccard >= 0.7', 'x.id + y.id IN (SELECT 7 * id FROM items)');
CREATE VIEW statements AS
SELECT n, type, format(template, condition, 'items y') AS query,
	format(template, format('o.x = x.id AND %s AND %s', truth, more),
		'(common o JOIN items y ON o.y = y.id)') AS reference
FROM cases,
	format(similarity || ' AND %3$s', 'to_lsh_set(x.tokens)', 'to_lsh_set(y.tokens)', more) condition,
	(VALUES ('Left', 'SELECT x.id, y.id FROM items x LEFT JOIN %2$s ON %1$s'),
		('Semi', 'SELECT x.id, x.label FROM items x WHERE EXISTS (SELECT FROM %2$s WHERE %1$s)'),
		('Anti', 'SELECT x.id FROM items x WHERE NOT EXISTS (SELECT FROM %2$s WHERE %1$s)')) t(type, template);

-- The number of rows, and a checksum that does not depend on their order.
CREATE FUNCTION digest(query text) RETURNS numeric[] LANGUAGE plpgsql AS $$
DECLARE
	result numeric[];
BEGIN
	EXECUTE format('SELECT ARRAY[count(*), sum(hashtextextended(q::text, 0))] FROM (%s) q', query) INTO result;
	RETURN result;
END $$;
CREATE FUNCTION node_of(query text) RETURNS jsonb LANGUAGE plpgsql AS $$
DECLARE
	plan jsonb;
BEGIN
	EXECUTE 'EXPLAIN (ANALYZE, TIMING OFF, FORMAT JSON) ' || query INTO plan;
	RETURN jsonb_path_query_first(plan, 'strict $.** ? (@."Custom Plan Provider" == "LSH Join")');
END $$;
CREATE FUNCTION digest(query text, workers int) RETURNS numeric[] BEGIN ATOMIC
	SELECT set_config('max_parallel_workers_per_gather', workers::text, true);
	SELECT digest(query);
END;
CREATE TABLE answers AS SELECT n, type, query, digest(reference) FROM statements;

SET enable_nestloop = off;
SET enable_hashjoin = off;
SET enable_mergejoin = off;
SET parallel_setup_cost = 0;
SET parallel_tuple_cost = 0;
SET min_parallel_table_scan_size = 0;
SET max_parallel_workers_per_gather = 3;

-- Each join uses the node. The engine launches workers unless they would have to run a subquery.
SELECT n, string_agg(concat_ws(' ', node->>'Join Type', (node->'Workers Launched')::int > 0), ', ' ORDER BY type)
FROM answers, node_of(query) node GROUP BY n ORDER BY n;

-- At recall 1, every number of workers gives the true answer.
SET lsh.recall = 1;
SELECT n, type, digest[1], bool_and(digest(query, workers) = digest)
FROM answers, generate_series(0, 3) workers GROUP BY n, type, digest ORDER BY n, type;

-- At a low recall, and when spilling, they all give the same answer.
SET lsh.recall = 0.6;
SET work_mem = '64kB';
SELECT n, type FROM answers, generate_series(0, 3) workers WHERE n <= 3
GROUP BY n, type HAVING count(DISTINCT digest(query, workers)) > 1;
RESET work_mem;
RESET lsh.recall;

-- Workers may not read a temporary table, even the long values that a condition compares.
CREATE TEMP TABLE notes (id int, s lsh_set, note text);
ALTER TABLE notes ALTER note SET STORAGE EXTERNAL;
INSERT INTO notes SELECT id, to_lsh_set(ARRAY[id / 2]), repeat(md5((id % 2)::text), 100) FROM generate_series(0, 199) id;
ANALYZE notes;
SELECT (node->'Actual Rows')::float8, (node->'Workers Launched')::int > 0
FROM node_of('SELECT FROM notes x WHERE EXISTS (SELECT FROM notes y WHERE x.s % y.s AND x.note < y.note)') node;

-- An error in a condition ends the statement, whichever process meets it.
\set VERBOSITY terse
SELECT count(*) FROM notes x WHERE EXISTS (SELECT FROM notes y WHERE x.s % y.s AND 1 / (x.id - y.id) > 5);
\set VERBOSITY default

-- Near copies: all 3,000 rows are similar and none equal, yet few of the 9 million pairs are tried.
CREATE TABLE alerts AS
SELECT id, 'Your parcel is on its way, and should reach you in two or three working days. Number ' || id AS body
FROM generate_series(1, 3000) id;
ANALYZE alerts;
SELECT condition, workers, (node->'Actual Rows')::float8,
	(node->'Candidates')::int < 3000 * 500, (node->'Verified')::int < 3000 * 50
FROM unnest('{0, 2}'::text[]) workers, unnest(ARRAY[
		'EXISTS (%s)',
		'EXISTS (%s AND y.id < x.id)',
		'NOT EXISTS (%s AND y.id > x.id)',
		'NOT EXISTS (%s AND y.id <> x.id)']) WITH ORDINALITY c(condition, n),
	node_of(left(set_config('max_parallel_workers_per_gather', workers, true), 0) ||
		format('SELECT FROM alerts x WHERE ' || condition,
			'SELECT FROM alerts y WHERE lsh_similar(x.body, y.body, 0.8)')) node
ORDER BY n, workers;

SET client_min_messages = warning;
DROP SCHEMA join_workers CASCADE;
