-- The LSH Join plan node against the nested loop.
CREATE SCHEMA join_node;
SET search_path = join_node, public;

CREATE FUNCTION draw(n int, seed int, below int) RETURNS int IMMUTABLE
	RETURN abs(hashint4(n * 100 + seed) % below);

-- Overlapping runs of numbers, with copies, empty sets and NULLs.
CREATE TABLE items AS
SELECT id, nullif(draw(id, 2, 4), 0) AS tenant, 'item ' || id AS name, s, v, minhash(s) AS m
FROM generate_series(1, 180) id,
	LATERAL (SELECT draw(id, 3, 400) AS first, draw(id, 4, 40) AS kind) run,
	LATERAL (SELECT CASE WHEN kind > 0 THEN to_lsh_set(ARRAY(
			SELECT generate_series(first, first + 9 + kind % 5) WHERE kind > 1)) END AS s,
		to_lsh_vector(ARRAY[first % 7, first % 5 - 2, kind % 3, kind % 2]::float8[]) AS v) value;
CREATE TABLE a AS SELECT * FROM items WHERE id <= 100;
CREATE TABLE b AS SELECT * FROM items WHERE id > 80;
CREATE TABLE parts (LIKE items) PARTITION BY LIST (tenant);
CREATE TABLE parts_1 PARTITION OF parts FOR VALUES IN (1);
CREATE TABLE parts_rest PARTITION OF parts DEFAULT;
INSERT INTO parts TABLE items;
CREATE TABLE many AS
SELECT id, id / 3 % 4 AS tenant,
	to_lsh_set(ARRAY(SELECT id / 3 * 100 + id % 3 + generate_series(1, 9))) AS s
FROM generate_series(0, 8999) id;
ANALYZE a, b, parts, many;

CREATE FUNCTION plan_of(query text, options text = 'COSTS OFF') RETURNS jsonb
LANGUAGE plpgsql AS $$
DECLARE
	plan jsonb;
BEGIN
	EXECUTE format('EXPLAIN (FORMAT JSON, VERBOSE, %s) %s', options, query) INTO plan;
	RETURN plan;
END $$;
CREATE FUNCTION nodes_of(plan jsonb) RETURNS SETOF jsonb
	RETURN jsonb_path_query(plan, 'strict $.** ? (@."Custom Plan Provider" == "LSH Join")');
CREATE FUNCTION rows_of(query text) RETURNS text[] LANGUAGE plpgsql AS $$
DECLARE
	result text[];
BEGIN
	EXECUTE format('SELECT array_agg(q::text ORDER BY q::text) FROM (%s) q', query) INTO result;
	RETURN coalesce(result, '{}');
END $$;
CREATE FUNCTION looped_rows_of(query text) RETURNS text[]
	SET lsh.enable_join = off SET max_parallel_workers_per_gather = 0 SET jit = off
	RETURN rows_of(query);

-- Uses the node wherever it is offered, and tells which nodes ran and whether they were right.
CREATE FUNCTION compare(query text) RETURNS text
SET enable_nestloop = off SET enable_hashjoin = off SET enable_mergejoin = off SET jit = off
BEGIN ATOMIC
	SELECT format('%s: %s rows, %s',
		(SELECT coalesce(string_agg(CASE WHEN (n->'Parallel Aware')::bool THEN 'Parallel ' ELSE '' END
			|| (n->>'Join Type'), ', '), 'no node') FROM nodes_of(plan_of(query)) n),
		cardinality(got), CASE WHEN got = looped_rows_of(query) THEN 'right' ELSE 'WRONG' END)
	FROM rows_of(query) got;
END;

-- The first query of a connection gets the node, by either form of the condition.
\c
EXPLAIN (COSTS OFF) SELECT count(*) FROM join_node.many x JOIN join_node.many y ON x.s % y.s;
\c
EXPLAIN (COSTS OFF) SELECT id FROM join_node.many x WHERE NOT EXISTS (SELECT FROM join_node.many y
	WHERE lsh_similar(x.s, y.s, 0.8) AND y.id < x.id AND x.tenant = y.tenant);
SET search_path = join_node, public;
SET lsh.recall = 1;
SET lsh.enable_join = off;
EXPLAIN (COSTS OFF) SELECT count(*) FROM many x JOIN many y ON x.s % y.s;
RESET lsh.enable_join;

-- A selective equality is better left to a hash join.
SELECT count(*) FROM nodes_of(plan_of('SELECT FROM many x JOIN many y ON x.s % y.s AND x.id = y.id'));
SELECT count(*) FROM nodes_of(plan_of(
	'SELECT FROM many x WHERE NOT EXISTS (SELECT FROM many y WHERE x.s % y.s AND x.id = y.id)'));

-- Every type of join with every kind of condition.
CREATE VIEW forms(form, template) AS VALUES
	(1, 'SELECT a.id, b.name FROM a JOIN b ON %s'),
	(2, 'SELECT a.name, b.id FROM a LEFT JOIN b ON %s'),
	(3, 'SELECT a.name FROM a WHERE EXISTS (SELECT FROM b WHERE %s)'),
	(4, 'SELECT a.name FROM a WHERE NOT EXISTS (SELECT FROM b WHERE %s)');
SELECT condition, string_agg(compare(format(template, condition)), E'\n' ORDER BY form)
FROM forms, unnest(ARRAY[
	'a.s % b.s',
	'lsh_similar(b.s, a.s, 0.7, ''cosine'')',
	'lsh_similar(a.s, b.s, 0.9, ''containment'')',
	'lsh_similar(b.s, a.s, 0.9, ''containment'')',
	'lsh_similar(a.s, b.s, 1)',
	'lsh_similar(a.s, b.s, 0) AND a.id + b.id = 150',
	'lsh_similar(a.v, b.v, 0.99)',
	'lsh_similar(a.m, b.m, 0.6)',
	'a.m %~ b.m',
	'a.s % b.s AND a.id % 7 < b.id % 5',
	'a.s % b.s AND a.tenant = b.tenant::bigint',
	'a.s % b.s AND right(b.name, 1) = right(a.name, 1)',
	'a.s % b.s AND lsh_similar(a.v, b.v, 0.8)',
	'lsh_similar(a.s, b.s, (SELECT 0.8))',
	'lsh_similar(a.s, b.s, (SELECT NULL::float8))',
	'a.s % b.s AND b.id < 0',
	'a.s % b.s AND a.id < 0']) WITH ORDINALITY c(condition, n)
GROUP BY n, condition ORDER BY n;

\pset format unaligned
\pset tuples_only on

-- A recall in the condition overrides the setting.
SET lsh.recall = 0.01;
SELECT compare($$SELECT a.id, b.id FROM a JOIN b ON lsh_similar(a.s, b.s, 0.5, 'default', 1)$$);
SET lsh.recall = 1;

-- Whole rows, system columns, no columns, and expressions above an outer join.
SELECT compare('SELECT a, b, a.ctid, b.tableoid FROM a LEFT JOIN b ON a.s % b.s');
SELECT compare('SELECT FROM a JOIN b ON a.s % b.s');
SELECT compare('SELECT a.id, lsh_similarity(a.s, b.s), coalesce(b.tenant, -1)
	FROM b RIGHT JOIN a ON a.s % b.s WHERE coalesce(b.id, 0) % 2 = 0');
SELECT compare('SELECT a.id, b.name FROM a LEFT JOIN b ON a.s % b.s WHERE b.s IS NULL');

-- Placeholders: passed through, in the condition, and computed at the join.
SELECT compare($$SELECT a.id, x.one, x.tenant FROM a LEFT JOIN (SELECT 1 AS one,
	coalesce(tenant, 0) AS tenant, coalesce(s, to_lsh_set('{1}'::int[])) AS s FROM b) x ON a.s % x.s$$);
SELECT compare('SELECT n, x.* FROM generate_series(1, 110) n LEFT JOIN
	(SELECT a.id, coalesce(b.id, -a.id) FROM a LEFT JOIN b ON a.s % b.s) x ON x.id = n');

-- Joins of joins, of groups, of a CTE and of partitions.
SELECT compare('SELECT a.id, b.id, c.id FROM a LEFT JOIN b ON a.s % b.s
	LEFT JOIN a c ON lsh_similar(b.s, c.s, 0.8)');
SELECT compare('SELECT a.id, b.id, c.id FROM a LEFT JOIN
	(b LEFT JOIN a c ON lsh_similar(b.s, c.s, 0.8)) ON a.s % b.s');
SELECT compare('SELECT a.id, x.count FROM a JOIN (SELECT s, count(*) FROM b GROUP BY s) x ON a.s % x.s');
SELECT compare('WITH w AS MATERIALIZED (SELECT id, trigrams(name) FROM a)
	SELECT x.id, y.id FROM w x JOIN w y ON lsh_similar(x.trigrams, y.trigrams, 0.7) AND x.id < y.id');
SELECT compare('SELECT p, b.id FROM parts p JOIN b ON p.s % b.s');
SET enable_partitionwise_join = on;
SELECT split_part(compare('SELECT x.id, y.id FROM parts x LEFT JOIN parts y
	ON x.s % y.s AND x.tenant = y.tenant'), ': ', 2);
RESET enable_partitionwise_join;

-- Conditions on no column. PostgreSQL offers such joins to extensions from version 17.
SELECT split_part(compare(format(template, condition)), ': ', 2)
FROM forms, unnest(ARRAY['a.s % b.s AND now() IS NULL', 'a.s % b.s AND now() IS NOT NULL']) condition
ORDER BY form, condition LIKE '%NOT%';

-- Not for the node: a threshold for each row, a volatile value, a lateral input, and OR.
SELECT compare('SELECT a.id, b.id FROM a JOIN b ON lsh_similar(a.s, b.s, a.tenant / 4.0)');
SELECT compare('SELECT a.id, b.id FROM a JOIN b ON a.s % CASE WHEN random() < 2 THEN b.s END');
SELECT compare('SELECT a.id, x.id FROM a,
	LATERAL (SELECT * FROM b WHERE b.id > a.id + 60 OFFSET 0) x WHERE a.s % x.s');
SELECT compare('SELECT a.id, b.id FROM a JOIN b ON a.s % b.s OR a.id = b.id');

-- Rescans: with a new threshold, with a new input on either side, half read, and unchanged.
SELECT compare(format('SELECT t, (SELECT count(*) FROM (%s) q) FROM generate_series(5, 7) t',
	format(template, 'lsh_similar(a.s, b.s, t / 10.0)'))) FROM forms ORDER BY form;
SELECT compare('SELECT t, (SELECT sum(a.id + b.id) FROM a JOIN b ON a.s % b.s WHERE a.tenant = t),
	(SELECT sum(a.id + b.id) FROM a JOIN b ON a.s % b.s WHERE b.tenant = t),
	(SELECT count(*) FROM (SELECT FROM a JOIN b ON a.s % b.s AND a.id + b.id > t LIMIT 5) x)
	FROM generate_series(0, 3) t');
SET enable_material = off;
SELECT compare(format('SELECT t, q FROM generate_series(1, 3) t LEFT JOIN (%s OFFSET 0) q ON true',
	format(template, 'a.s % b.s'))) FROM forms ORDER BY form;
RESET enable_material;

-- A generic plan reads its threshold and the settings when it runs.
SET plan_cache_mode = force_generic_plan;
PREPARE by_parameter(float8) AS SELECT count(*) FROM many x JOIN many y ON lsh_similar(x.s, y.s, $1);
PREPARE by_setting AS SELECT count(*) FROM many x JOIN many y ON x.s % y.s;
SELECT count(*) FROM nodes_of(plan_of('EXECUTE by_parameter(0.8)'));
EXECUTE by_parameter(0.8);
EXECUTE by_parameter(0.9);
EXECUTE by_parameter(NULL);
EXECUTE by_parameter(1.5);
EXECUTE by_setting;
SET lsh.threshold = 0.8;
EXECUTE by_setting;
RESET lsh.threshold;
RESET plan_cache_mode;

-- Errors are those of the nested loop.
SELECT count(*) FROM many x JOIN many y ON minhash(x.s, 64) % minhash(y.s, 128);

-- A scrolling cursor.
BEGIN;
DECLARE pairs SCROLL CURSOR FOR SELECT x.id = y.id FROM many x JOIN many y ON lsh_similar(x.s, y.s, 1);
MOVE ALL pairs;
FETCH BACKWARD 1 pairs;
MOVE BACKWARD ALL pairs;
\echo :ROW_COUNT
COMMIT;

-- Each value is computed once.
CREATE SEQUENCE calls;
CREATE FUNCTION counted(s lsh_set) RETURNS lsh_set STABLE LANGUAGE plpgsql
	AS $$ BEGIN PERFORM nextval('calls'); RETURN s; END $$;
SELECT count(*) FROM a JOIN b ON counted(a.s) % counted(b.s);
SELECT currval('calls');

-- Row security.
CREATE ROLE regress_join_reader;
GRANT USAGE ON SCHEMA join_node TO regress_join_reader;
GRANT SELECT ON a, b TO regress_join_reader;
ALTER TABLE b ENABLE ROW LEVEL SECURITY;
CREATE POLICY own ON b USING (tenant = 1);
SET ROLE regress_join_reader;
SELECT lsh_stats_reset();
SELECT compare('SELECT DISTINCT b.tenant FROM a JOIN b ON a.s % b.s');
SELECT candidates FROM lsh_stats();
RESET ROLE;

-- The node needs the right to call the function whose work it does, also in a cached plan.
SET ROLE regress_join_reader;
SET enable_nestloop = off;
PREPARE by_function AS SELECT count(*) > 0 FROM a x JOIN a y ON lsh_similar(x.s, y.s, 0.8);
SELECT count(*) FROM nodes_of(plan_of('EXECUTE by_function'));
EXECUTE by_function;
RESET ROLE;
BEGIN;
REVOKE EXECUTE ON FUNCTION lsh_similar(lsh_set, lsh_set, float8, text),
	lsh_similar_op(lsh_set, lsh_set) FROM PUBLIC;
SET LOCAL ROLE regress_join_reader;
\set ON_ERROR_ROLLBACK on
EXECUTE by_function;
SELECT count(*) FROM a x JOIN a y ON x.s % y.s;
\set ON_ERROR_ROLLBACK off
ROLLBACK;
RESET enable_nestloop;

-- Statements that write.
BEGIN;
SELECT count(*) FROM nodes_of(plan_of(
	'DELETE FROM many x USING many y WHERE lsh_similar(x.s, y.s, 0.8) AND y.id < x.id', 'ANALYZE'));
SELECT count(*), max(id % 3) FROM many;
WITH gone AS (DELETE FROM parts p USING b WHERE p.s % b.s RETURNING p.id)
SELECT count(*) = cardinality(looped_rows_of('SELECT FROM items i WHERE EXISTS
	(SELECT FROM b WHERE i.s % b.s)')) FROM gone;
ROLLBACK;

-- EXISTS does not go through every pair of copies.
CREATE TABLE copies AS SELECT id, shingles('one text') AS s FROM generate_series(1, 2000) id;
ANALYZE copies;
SELECT lsh_stats_reset();
SELECT (n->'Actual Rows')::float8, (n->'Rows Removed by Join Filter')::float8
FROM nodes_of(plan_of('SELECT FROM copies x WHERE NOT EXISTS
	(SELECT FROM copies y WHERE x.s % y.s AND y.id < x.id)', 'ANALYZE')) n;
SELECT returned <= 2000 * 3 FROM lsh_stats();

-- An endless join can be cancelled.
BEGIN;
SET LOCAL statement_timeout = '100ms';
SELECT count(*) FROM copies x JOIN copies y ON x.s % y.s JOIN copies z ON y.s % z.s;
ROLLBACK;

-- A few rows search an index, and many do not.
CREATE INDEX many_s ON many USING lsh (s);
SELECT (SELECT count(*) FROM nodes_of(plan)), plan @? '$.** ? (@."Index Name" == "many_s")'
FROM unnest(ARRAY[10, 9000]) n, plan_of(
	'SELECT x.id, y.id FROM many x JOIN many y ON lsh_similar(x.s, y.s, 0.8) AND x.id < ' || n) plan;
DROP INDEX many_s;

-- Spilled. Each row of "many" matches its neighbours in a run of three, exactly at 0.8.
CREATE VIEW neighbours AS
SELECT count(*) AS rows, count(y.id) AS matched,
	count(*) FILTER (WHERE y.id <> x.id + 1 OR (y.id IS NULL) <> (x.id % 3 = 2)) AS wrong
FROM many x LEFT JOIN many y ON lsh_similar(x.s, y.s, 0.8) AND x.id < y.id;
SET work_mem = '64kB';
TABLE neighbours;
SELECT (n->'Disk Usage')::int > 0, (n->'Verified')::int >= 6000,
	(n->'Candidates')::int = (n->'Pruned')::int + (n->'Verified')::int
FROM nodes_of(plan_of('TABLE neighbours', 'ANALYZE')) n;
RESET work_mem;

-- The promised recall, less three standard errors.
SET lsh.recall = 0.99;
SELECT matched >= 6000 * 0.986 FROM neighbours;
SET lsh.recall = 1;

-- In parallel: with the leader, without it, and with fewer workers than planned, or none.
SET parallel_setup_cost = 0;
SET parallel_tuple_cost = 0;
SET min_parallel_table_scan_size = 0;
SET max_parallel_workers_per_gather = 2;
CREATE VIEW parallel_checks AS
SELECT compare(format(template, 'a.s % b.s AND a.id <> b.id')) FROM (TABLE forms ORDER BY form) f
UNION ALL
SELECT concat_ws(' ', n->'Parallel Aware', (n->'Verified')::int >= 21000)
FROM nodes_of(plan_of('TABLE neighbours', 'ANALYZE')) n;
TABLE parallel_checks;
SET parallel_leader_participation = off;
TABLE parallel_checks;
SELECT lsh_stats_reset();
TABLE neighbours;
SELECT returned FROM lsh_stats();
SET max_parallel_workers = 1;
TABLE parallel_checks;
SET max_parallel_workers = 0;
TABLE parallel_checks;
RESET max_parallel_workers;
RESET parallel_leader_participation;

-- A rescan of the Gather above it.
SET enable_material = off;
SELECT compare('SELECT t, q FROM generate_series(1, 3) t
	LEFT JOIN (SELECT count(*) FROM a LEFT JOIN b ON a.s % b.s) q ON true');

SET client_min_messages = warning;
DROP SCHEMA join_node CASCADE;
DROP ROLE regress_join_reader;
