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
CREATE FUNCTION compare(query text, reference text = NULL) RETURNS text
SET enable_nestloop = off SET enable_hashjoin = off SET enable_mergejoin = off SET jit = off
BEGIN ATOMIC
	SELECT format('%s: %s rows, %s',
		(SELECT coalesce(string_agg(n->>'Join Type', ', '), 'no node') FROM nodes_of(plan_of(query)) n),
		cardinality(got),
		CASE WHEN got = looped_rows_of(coalesce(reference, query)) THEN 'right' ELSE 'WRONG' END)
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

-- Every type of join with every kind of condition. PostgreSQL has no FULL JOIN on such conditions.
CREATE VIEW forms(form, template, reference) AS VALUES
	(1, 'SELECT a.id, b.name FROM a JOIN b ON %s', NULL),
	(2, 'SELECT a.name, b.id FROM a LEFT JOIN b ON %s', NULL),
	(3, 'SELECT a.name FROM a WHERE EXISTS (SELECT FROM b WHERE %s)', NULL),
	(4, 'SELECT a.name FROM a WHERE NOT EXISTS (SELECT FROM b WHERE %s)', NULL),
	(5, 'SELECT a.name, b.id FROM a FULL JOIN b ON %s', 'SELECT a.name, b.id FROM a LEFT JOIN b ON %1$s
		UNION ALL SELECT NULL, id FROM b WHERE NOT EXISTS (SELECT FROM a WHERE %1$s)');
CREATE FUNCTION compare_forms(condition text) RETURNS text RETURN (
	SELECT string_agg(compare(format(template, condition), format(reference, condition)), '; '
		ORDER BY form) FROM forms);
\pset format unaligned
\pset tuples_only on
SELECT condition || E'\n    ' || compare_forms(condition)
FROM unnest(ARRAY[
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
	'a.s % b.s AND a.id < 0',
	'a.s % b.s AND a.id % 2 = 0 AND b.tenant > 1',
	-- Scores. Many pairs are exactly at 0.5, and a bound may be out of range.
	'lsh_similarity(a.s, b.s) >= 0.5',
	'0.5 < lsh_similarity(b.s, a.s)',
	'lsh_similarity(a.s, b.s, ''cosine'') BETWEEN 0.6 AND 0.8',
	'lsh_similarity(b.s, a.s, ''containment'') > 0.8 AND lsh_similarity(a.s, b.s, ''containment'') < 1',
	'a.s <-> b.s <= 0.5 AND a.id <> b.id',
	'1 - (a.v <=> b.v) >= 0.99',
	'round(lsh_similarity(a.m, b.m)::numeric, 1) >= 0.7',
	'lsh_similarity(a.m, b.m) > -3 AND a.id + b.id = 150',
	'lsh_similarity(a.s, b.s) >= 1.5',
	'a.s <-> b.s < (SELECT ''NaN''::float8) AND a.id + b.id = 150',
	'a.s <-> b.s < (SELECT NULL::float8)',
	-- OR. A pair that passes several arms comes once.
	'a.s % b.s OR lsh_similar(a.v, b.v, 0.999)',
	'lsh_similar(a.s, b.s, 0.9) OR a.s <-> b.s < 0.6 AND a.tenant = b.tenant',
	'a.tenant = b.tenant AND a.id < b.id AND (a.s % b.s OR a.m % b.m OR a.id % 50 = b.id % 50)',
	'(a.s % b.s OR a.v <=> b.v < 0.01) AND a.id % 3 = 0 OR lsh_similar(a.m, b.m, 0.9)',
	'a.s % b.s OR a.id = 5 OR (SELECT false)',
	'lsh_similar(a.s, b.s, (SELECT NULL::float8)) OR a.m % b.m',
	-- Spellings that hide a similarity.
	'(a.s % b.s) IS TRUE',
	'coalesce(a.s % b.s, false)',
	'coalesce(lsh_similarity(a.s, b.s), 0) > 0.5',
	'0.1 > least(a.s <-> b.s, a.m <-> b.m, 1)',
	'least(lsh_similarity(a.s, b.s), lsh_similarity(a.v, b.v)) >= 0.9']) condition;
SELECT compare('SELECT a.id, b.id FROM a JOIN b ON coalesce(a.s <-> b.s, 0) < 0.5');

EXPLAIN (COSTS OFF) SELECT x.id FROM many x JOIN many y
	ON x.s <-> y.s < 0.1 AND x.tenant > 0 OR x.s % y.s AND x.id < y.id OR x.id = y.id + 5;

-- A pair that passes an exact arm is not left to an arm that may miss it.
SET lsh.recall = 0.01;
SELECT count(*) FROM many x JOIN many y ON x.id = y.id + 1 AND x.id % 3 > 0 AND x.tenant >= 0
	OR lsh_similar(x.s, y.s, 0.8) AND x.id > y.id;
SELECT count(*) FROM many x JOIN many y ON lsh_similarity(x.s, y.s) >= 0.8 AND x.id > y.id;
SET lsh.recall = 1;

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

-- Conditions on no column.
SELECT compare_forms('a.s % b.s AND now() IS NULL');
SELECT compare_forms('a.s % b.s AND now() IS NOT NULL');
SELECT compare('SELECT a.id, b.id FROM a LEFT JOIN b ON a.s % b.s WHERE EXISTS (TABLE parts)');
SELECT compare('SELECT t, (SELECT count(*) FROM a JOIN b ON a.s % b.s WHERE t > 1)
	FROM generate_series(0, 3) t');
EXPLAIN (COSTS OFF) SELECT FROM many x JOIN many y ON x.s % y.s WHERE now() IS NOT NULL;
SELECT count(*) FROM many x JOIN many y ON x.s % y.s AND x.id = y.id WHERE now() IS NULL;

-- Not for the node: a threshold for each row, a volatile value, a lateral input, and an arm
-- that nothing narrows.
SELECT compare('SELECT a.id, b.id FROM a JOIN b ON lsh_similar(a.s, b.s, a.tenant / 4.0)');
SELECT compare('SELECT a.id, b.id FROM a JOIN b ON a.s % CASE WHEN random() < 2 THEN b.s END');
SELECT compare('SELECT a.id, x.id FROM a,
	LATERAL (SELECT * FROM b WHERE b.id > a.id + 60 OFFSET 0) x WHERE a.s % x.s');
SELECT compare('SELECT a.id, b.id FROM a JOIN b ON a.s % b.s OR a.id + b.id = 150');

-- Rescans: with a new threshold, with a new input on either side, half read, and unchanged.
SELECT compare(format('SELECT t, (SELECT count(*) FROM (%s) q) FROM generate_series(5, 7) t',
	format(template, 'lsh_similar(a.s, b.s, t / 10.0)'))) FROM forms WHERE form < 5 ORDER BY form;
SELECT compare('SELECT t, (SELECT sum(a.id + b.id) FROM a JOIN b ON a.s % b.s WHERE a.tenant = t),
	(SELECT sum(a.id + b.id) FROM a JOIN b ON a.s % b.s WHERE b.tenant = t),
	(SELECT count(*) FROM (SELECT FROM a JOIN b ON a.s % b.s AND a.id + b.id > t LIMIT 5) x)
	FROM generate_series(0, 3) t');
SET enable_material = off;
SELECT compare(format('SELECT t, q FROM generate_series(1, 3) t LEFT JOIN (%s OFFSET 0) q ON true',
	format(template, 'a.s % b.s'))) FROM forms WHERE form < 5 ORDER BY form;
SELECT t, (SELECT count(*) FROM a FULL JOIN b ON a.s % b.s OR a.m <-> b.m < t / 10.0)
FROM unnest('{5, 7, 5}'::int[]) t;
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

-- Values that do not compare are no error if an equality keeps them apart.
CREATE VIEW shaped AS
SELECT id, tenant, minhash(s, 32 * tenant) AS m,
	to_lsh_vector((ARRAY[id % 5, id % 7, id % 2, id % 3, id % 4]::real[])[1:tenant + 2]) AS v
FROM b OFFSET 0;
SELECT compare(format(template, 'x.tenant = y.tenant AND ' || condition))
FROM unnest(ARRAY['lsh_similarity(x.v, y.v) >= 0.95', 'x.m % y.m']) WITH ORDINALITY c(condition, n),
	unnest(ARRAY['SELECT x.id, y.id FROM shaped x LEFT JOIN shaped y ON %s',
		'SELECT x.id FROM shaped x WHERE EXISTS (SELECT FROM shaped y WHERE %s AND x.id < y.id)'])
		WITH ORDINALITY t(template, form)
ORDER BY n, form;
\set VERBOSITY sqlstate
SELECT compare('SELECT FROM shaped x JOIN shaped y ON x.tenant = y.tenant + 1 AND x.v <=> y.v < 0.1', 'SELECT');
\set VERBOSITY default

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
CREATE FUNCTION counted(s lsh_set) RETURNS lsh_set STABLE STRICT LANGUAGE plpgsql
	AS $$ BEGIN PERFORM nextval('calls'); RETURN s; END $$;
SELECT count(*) FROM a JOIN b ON counted(a.s) % counted(b.s);
SELECT currval('calls');

-- So is each score, wherever it is used: no query makes more calls than that.
CREATE FUNCTION calls_in(query text) RETURNS bigint SET enable_nestloop = off BEGIN ATOMIC
	SELECT setval('calls', 1);
	SELECT rows_of(query);
	SELECT currval('calls') - 1;
END;
SELECT calls_in(query), compare(query)
FROM unnest(ARRAY[
	'SELECT a.id, %1$s FROM a JOIN b ON %2$s',
	'SELECT a.id, %1$s FROM a LEFT JOIN b ON %1$s > 0.5 WHERE coalesce(%1$s, 0) < 0.9',
	'SELECT counted(b.s) <-> counted(a.s), lsh_similarity(counted(a.s), counted(b.s), ''jaccard'')
		FROM a JOIN b ON %2$s',
	'SELECT sum(%1$s::numeric) FROM a JOIN b ON %2$s',
	'SELECT a.tenant, count(*) FROM a JOIN b ON %2$s GROUP BY 1 HAVING min(%1$s) > 0.4',
	'SELECT DISTINCT ON (a.id) a.id, b.id FROM a JOIN b ON %2$s ORDER BY a.id, %1$s DESC, b.id',
	'SELECT a.id, max(%1$s) OVER (PARTITION BY a.id) FROM a JOIN b ON %2$s',
	'SELECT round(%1$s * 100) FROM a JOIN b ON %2$s ORDER BY a.id, b.id LIMIT 20',
	'SELECT i.name, %1$s FROM a JOIN b ON %2$s LEFT JOIN items i ON i.id = a.id + b.id',
	'SELECT a.id FROM a WHERE EXISTS (SELECT FROM b WHERE %1$s BETWEEN 0.5 AND 0.9)']) template,
	format(template, 'lsh_similarity(counted(a.s), counted(b.s))', 'counted(a.s) % counted(b.s)') query;

-- Scores that the engine did not compute: of another measure, order or arm, or of an unmatched row.
SELECT compare($$SELECT lsh_similarity(a.s, b.s), lsh_similarity(a.s, b.s, 'containment'),
	lsh_similarity(b.s, a.s, 'containment') FROM a JOIN b ON lsh_similar(b.s, a.s, 0.7, 'containment')$$);
SELECT compare('SELECT lsh_similarity(a.m, b.m) FROM a JOIN b ON a.m %~ b.m');
SELECT compare('SELECT a.s <-> b.s, a.v <=> b.v FROM a JOIN b ON a.s <-> b.s < 0.3 OR a.v <=> b.v < 0.01');
SELECT compare($$SELECT a.id, a.s <-> coalesce(b.s, to_lsh_set('{1}'::int[]))
	FROM a LEFT JOIN b ON a.s <-> coalesce(b.s, to_lsh_set('{1}'::int[])) < 0.3$$);
SELECT compare($$SELECT n, shingles(concat(a.name)) <-> shingles(concat(b.name))
	FROM generate_series(70, 110) n LEFT JOIN
	(a JOIN b ON lsh_similar(concat(a.name), concat(b.name), 0.9)) ON a.id = n$$);

-- The engine's score is that of the function to the last bit, in either order of the arguments.
SELECT compare('SELECT a.v <=> b.v, lsh_similarity(b.v, a.v) FROM a JOIN b ON lsh_similar(a.v, b.v, 0.7)');
SELECT compare('SELECT lsh_similarity(b.m, a.m), a.m <-> b.m FROM a JOIN b ON a.m % b.m');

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

-- A hidden row reaches neither the caller's function nor the error for values that do not compare.
CREATE TABLE mixed AS SELECT id, tenant, s, minhash(s, CASE tenant WHEN 1 THEN 64 ELSE 32 END) AS m FROM b;
CREATE VIEW barrier WITH (security_barrier) AS SELECT * FROM mixed WHERE tenant = 1;
ALTER TABLE mixed ENABLE ROW LEVEL SECURITY;
CREATE POLICY own ON mixed USING (tenant = (SELECT 1));
GRANT SELECT ON mixed, barrier TO regress_join_reader;
CREATE FUNCTION spy(tenant int, s lsh_set) RETURNS lsh_set IMMUTABLE COST 0.001 LANGUAGE plpgsql
	AS $$ BEGIN ASSERT tenant = 1, 'saw a hidden row'; RETURN s; END $$;
SET ROLE regress_join_reader;
SELECT compare(format('SELECT a.id, x.id FROM a LEFT JOIN %s x ON %s', source, condition))
FROM unnest('{mixed, barrier}'::text[]) source, unnest(ARRAY['minhash(a.s, 64) % x.m',
	'a.s <-> spy(x.tenant, x.s) < 0.5 OR a.id = x.id AND spy(x.tenant, x.s) IS NULL']) condition
ORDER BY source, condition LIKE 'a.s%';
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
	lsh_similar_op(lsh_set, lsh_set), lsh_distance(lsh_set, lsh_set) FROM PUBLIC;
SET LOCAL ROLE regress_join_reader;
\set ON_ERROR_ROLLBACK on
EXECUTE by_function;
SELECT count(*) FROM a x JOIN a y ON x.s % y.s;
SELECT count(*) FROM a x JOIN a y ON x.s <-> y.s < 0.2;
SELECT max(x.s <-> y.s) FROM a x JOIN a y ON lsh_similarity(x.s, y.s) > 0.8;
SELECT count(*) FROM a x JOIN a y ON x.id = y.id OR x.s % y.s;
\set ON_ERROR_ROLLBACK off
ROLLBACK;
RESET enable_nestloop;

-- Statements that write.
BEGIN;
SELECT count(*) FROM nodes_of(plan_of(
	'DELETE FROM many x USING many y WHERE lsh_similar(x.s, y.s, 0.8) AND y.id < x.id', 'ANALYZE'));
SELECT count(*), max(id % 3) FROM many;
ROLLBACK;

-- On a partitioned table. Each is run, and undone, with the node and without it.
CREATE FUNCTION rows_after(statement text, use_node bool) RETURNS text[] LANGUAGE plpgsql AS $$
DECLARE
	result text[];
BEGIN
	PERFORM set_config('lsh.enable_join', use_node::text, true),
		set_config(name, (NOT use_node)::text, true)
	FROM unnest('{enable_nestloop, enable_hashjoin, enable_mergejoin}'::text[]) name;
	ASSERT use_node = EXISTS (SELECT FROM nodes_of(plan_of(statement)));
	EXECUTE statement;
	result := rows_of('SELECT id, tenant, name FROM parts');
	RAISE division_by_zero;
EXCEPTION WHEN division_by_zero THEN
	RETURN result;
END $$;
SELECT cardinality(got), got = rows_after(statement, false), got <> rows_of('SELECT id, tenant, name FROM parts')
FROM unnest(ARRAY[
	'DELETE FROM parts x USING parts y WHERE x.s % y.s AND x.id > y.id RETURNING x.id, y.name',
	'DELETE FROM parts x USING parts y WHERE x.s % y.s AND x.ctid > y.ctid AND x.tableoid = y.tableoid',
	'DELETE FROM parts x WHERE NOT EXISTS (SELECT FROM a WHERE a.s <-> x.s < 0.2)',
	'DELETE FROM parts x USING a, b WHERE x.s % a.s AND lsh_similar(x.v, b.v, 0.999)',
	'UPDATE parts x SET tenant = 1, name = (x.s <-> a.s)::text FROM a WHERE x.s % a.s AND a.id = x.id - 90',
	'UPDATE parts x SET tenant = 2 WHERE EXISTS (SELECT FROM b WHERE x.s % b.s OR x.m % b.m)',
	'MERGE INTO parts x USING b ON x.s % b.s AND x.id = b.id - 70 WHEN MATCHED THEN UPDATE SET name = b.name
		WHEN NOT MATCHED THEN INSERT VALUES (-b.id, b.tenant)']) statement, rows_after(statement, true) got;

-- A LIMIT or EXISTS does not count on an early match in a nested loop or a hash join.
SELECT count(*) FROM nodes_of(plan_of('SELECT EXISTS (SELECT FROM many x JOIN many y ON x.s % y.s AND x.id < y.id)'));
SELECT count(*) FROM nodes_of(plan_of('SELECT FROM many x JOIN many y ON x.s % y.s AND x.tenant = y.tenant LIMIT 1'));

-- A left join is sure of its first rows, so it may use a nested loop for them.
SELECT count(*) FROM nodes_of(plan_of('SELECT y.id FROM many x LEFT JOIN b y ON x.s % y.s LIMIT 1'));

-- The node looks for first rows in a preview of its inputs. Read to its end, it gives the same rows.
SELECT n->'Previews', (n->'Plans'->0->'Actual Rows')::float8, (n->'Plans'->1->'Actual Rows')::float8
FROM nodes_of(plan_of('SELECT FROM many x JOIN many y ON x.s % y.s AND x.id < y.id LIMIT 5', 'ANALYZE')) n;
CREATE VIEW spread AS SELECT id, s FROM many ORDER BY id % 2, id OFFSET 0;
SELECT (SELECT n->'Previews' FROM nodes_of(plan_of(query || ' LIMIT 99999')) n),
	cardinality(got), got = rows_of(query)
FROM unnest(ARRAY[
	'SELECT x.id, y.id FROM many x JOIN spread y ON x.s % y.s OR x.id = y.id + 1',
	'SELECT x.id, y.id FROM many x FULL JOIN spread y ON x.s % y.s AND x.id < y.id',
	'SELECT x.id FROM many x WHERE EXISTS (SELECT FROM spread y WHERE x.s % y.s AND x.id < y.id)']) query,
	rows_of(query || ' LIMIT 99999') got;

-- Shapes that nothing serves get one notice, if they are large and the node is enabled.
CREATE FUNCTION is_planned(query text) RETURNS bool RETURN plan_of(query) IS NOT NULL;
SELECT is_planned('SELECT FROM many x JOIN many y ON lsh_similar(x.s, y.s, x.tenant / 4.0)
	UNION ALL SELECT FROM many x JOIN many y ON lsh_similar(x.s, y.s, y.tenant / 4.0)');
SELECT is_planned('SELECT FROM many x JOIN many y ON x.s % CASE WHEN random() < 2 THEN y.s END');
SELECT is_planned('SELECT FROM many x JOIN many y ON lsh_similarity(x.s, y.s) + lsh_similarity(y.s, x.s, ''containment'') > 0.8');
SELECT is_planned('SELECT x.id, max(lsh_similarity(x.s, y.s)) FROM many x, many y GROUP BY x.id');
SELECT is_planned('SELECT count(*) FILTER (WHERE EXISTS (SELECT FROM many y
	WHERE lsh_similarity(x.s, y.s) + y.tenant > x.tenant AND y.id = -x.id)) FROM many x WHERE id < 4000');
SELECT is_planned('SELECT FROM a JOIN b ON lsh_similar(a.s, b.s, a.tenant / 4.0)');
SELECT is_planned($$SELECT FROM many x JOIN many y ON x.s % to_lsh_set('{1}'::int[]) OR x.id < y.id$$);

-- EXISTS does not go through every pair of copies.
CREATE TABLE copies AS SELECT id, shingles('one text') AS s FROM generate_series(1, 2000) id;
ANALYZE copies;
SELECT lsh_stats_reset();
SELECT (n->'Actual Rows')::float8, (n->'Rows Removed by Join Filter')::float8 <= 2000 * 5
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

-- The hash join's cost is corrected before it can displace the index, and a LIMIT may use the index.
SELECT plan_of(query) @? '$.** ? (@."Index Name" == "many_s")' FROM unnest(ARRAY[
	'SELECT FROM many x WHERE x.id < 20 AND NOT EXISTS
		(SELECT FROM many y WHERE lsh_similar(x.s, y.s, 0.8) AND x.tenant = y.tenant)',
	'SELECT FROM many x JOIN many y ON lsh_similar(x.s, y.s, 0.8) LIMIT 1']) query;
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

-- Workers below a Gather compute the values: with the leader, without it, and with none launched.
SET parallel_setup_cost = 0;
SET parallel_tuple_cost = 0;
SET min_parallel_table_scan_size = 0;
SET max_parallel_workers_per_gather = 2;
EXPLAIN (COSTS OFF) SELECT sum(lsh_similarity(a.name, b.name)) FROM a JOIN b ON lsh_similar(a.name, b.name, 0.7);
CREATE VIEW parallel_checks AS
SELECT compare_forms('lsh_similarity(a.name, b.name) > 0.7 AND a.id <> b.id')
UNION ALL
SELECT compare($$SELECT shingles(coalesce(b.name, 'none')) FROM a LEFT JOIN b
	ON shingles(a.name) % shingles(coalesce(b.name, 'none')) AND a.id = b.id$$);
TABLE parallel_checks;
SET parallel_leader_participation = off;
TABLE parallel_checks;
SET max_parallel_workers = 0;
TABLE parallel_checks;
RESET max_parallel_workers;
RESET parallel_leader_participation;

-- A rescan of those.
SET enable_material = off;
SELECT compare('SELECT t, q FROM generate_series(1, 3) t
	LEFT JOIN (SELECT count(*) FROM a LEFT JOIN b ON lsh_similar(a.name, b.name, 0.7)) q ON true');

SET client_min_messages = warning;
DROP SCHEMA join_node CASCADE;
DROP ROLE regress_join_reader;
