-- The LSH Cached Scan plan node against plain scans. sql/differential.sql tries many more spellings.
CREATE SCHEMA cached_scan;
SET search_path = cached_scan, public;
SET jit = off;

CREATE FUNCTION draw(n int, seed int, below int) RETURNS int IMMUTABLE PARALLEL SAFE
	RETURN abs(hashint4(n * 100 + seed) % below);

-- Each three rows have runs of numbers that overlap much. All draw some more from a small stock.
CREATE TABLE items AS
SELECT id, nullif(id / 3 % 4, 0) AS tenant,
	CASE WHEN id % 101 > 0 THEN to_lsh_set(ARRAY(
		SELECT CASE WHEN i % 4 = 0 THEN -draw(id / 3, i, 300) ELSE id / 3 * 100 + i END
		FROM generate_series(id % 3, CASE WHEN id / 3 % 5 = 0 THEN 60 ELSE 12 END) i
		WHERE id % 103 > 0)) END AS s,
	to_lsh_vector(ARRAY(SELECT draw(id / 3, i, 19) - 9 + (i = id % 3)::int
		FROM generate_series(0, 15) i)::float8[]) AS v
FROM generate_series(1, 6000) id;
CREATE TABLE few AS SELECT * FROM items WHERE id <= 120;
ANALYZE items, few;

CREATE FUNCTION rows_of(query text) RETURNS text[] LANGUAGE plpgsql AS $$
DECLARE
	result text[];
BEGIN
	EXECUTE format('SELECT array_agg(q::text ORDER BY q::text) FROM (%s) q', query) INTO result;
	RETURN result;
END $$;
CREATE FUNCTION plain_rows_of(query text) RETURNS text[]
	SET lsh.enable_cached_scan = off SET lsh.enable_join = off RETURN rows_of(query);

-- The query's cached scans, after it has run.
CREATE FUNCTION nodes_of(query text) RETURNS SETOF jsonb LANGUAGE plpgsql AS $$
DECLARE
	plan jsonb;
BEGIN
	EXECUTE 'EXPLAIN (FORMAT JSON, ANALYZE, VERBOSE, TIMING OFF) ' || query INTO plan;
	RETURN QUERY SELECT jsonb_path_query(plan,
		'strict $.** ? (@."Custom Plan Provider" == "LSH Cached Scan")');
END $$;
CREATE FUNCTION describe(query text) RETURNS text
RETURN (SELECT coalesce(string_agg(concat_ws(' ', (n->>'Cache Fills') || ' fills',
		CASE WHEN (n->'Best Rows Only')::bool THEN 'ranked' END,
		CASE WHEN (n->'Searches by Tables')::int > 0 THEN 'tables' END,
		CASE WHEN (n->'Searches by Tokens')::int > 0 THEN 'tokens' END,
		CASE WHEN (n->'Disk Usage')::int > 0 THEN 'spilled' END), ', '), 'no node')
	FROM nodes_of(query) n);
CREATE FUNCTION compare(query text) RETURNS text
RETURN describe(query) || CASE WHEN rows_of(query) = plain_rows_of(query) THEN ': right' ELSE ': WRONG' END;

-- The first query of a connection gets the node.
\c
EXPLAIN (COSTS OFF)
SELECT a.id, EXISTS (SELECT FROM cached_scan.items b WHERE a.s % b.s AND b.tenant > 1) FROM cached_scan.few a;
\c
EXPLAIN (COSTS OFF)
SELECT (SELECT id FROM cached_scan.items b WHERE b.tenant = a.tenant ORDER BY a.s <-> b.s LIMIT 1)
FROM cached_scan.few a;
SET search_path = cached_scan, public;
SET jit = off;
SET lsh.recall = 0.999999999;

-- A few outer rows do not pay for a cache. An uncorrelated subquery or an lsh index needs none.
SELECT describe('SELECT (SELECT count(*) FROM items b WHERE a.s % b.s) FROM few a WHERE id < 3');
SELECT describe('SELECT (SELECT count(*) FROM items WHERE s % (SELECT s FROM few WHERE id = 7)) FROM few');
BEGIN;
CREATE INDEX ON items USING lsh (s);
SELECT describe('SELECT (SELECT count(*) FROM items b WHERE a.s % b.s) FROM few a');
ROLLBACK;

-- Only the best rows are returned where nothing else can reach the result.
SELECT subquery, compare(format('SELECT a.id, ARRAY(%s) FROM few a', subquery)) FROM unnest(ARRAY[
	'SELECT id FROM few b ORDER BY a.s <-> b.s, id LIMIT 2',
	'SELECT id FROM few b ORDER BY a.s <-> b.s, id LIMIT nullif(a.id % 4, 3) OFFSET nullif(a.id % 3, 0)',
	'SELECT max(lsh_similarity(a.s, b.s, ''containment'')) FROM few b WHERE b.id > a.id',
	'SELECT id FROM few b WHERE b.s % a.s ORDER BY lsh_similarity(a.s, b.s) DESC, id LIMIT 2',
	'SELECT id FROM few b WHERE b.s % a.s ORDER BY a.s <=> b.s, id LIMIT 2',
	'SELECT id FROM few b WHERE b.s % a.s ORDER BY a.v <-> b.v, id LIMIT 2',
	'SELECT id FROM few b WHERE b.s % a.s ORDER BY a.s <-> b.s DESC, id LIMIT 2',
	'SELECT DISTINCT a.s <-> b.s FROM few b ORDER BY 1 LIMIT 2',
	'SELECT count(*) OVER () FROM few b ORDER BY a.s <-> b.s LIMIT 2',
	'SELECT min(a.s <-> b.s) + count(*) FROM few b',
	'SELECT min(a.s <-> b.s) FILTER (WHERE b.id > 50) FROM few b',
	'SELECT generate_series(1, b.id % 2) FROM few b ORDER BY a.s <-> b.s, id LIMIT 2',
	'SELECT b.id FROM few b JOIN few c ON c.id = 2 * b.id ORDER BY a.s <-> b.s, b.id LIMIT 2',
	'SELECT id FROM few b ORDER BY a.s <-> b.s, id LIMIT 2 FOR SHARE']) subquery;

-- Any relation can be cached, unless it is sorted or its rows can differ between scans.
SELECT relation, compare(format('WITH kept AS MATERIALIZED (TABLE few)
	SELECT a.id, (SELECT count(*) FROM %s WHERE a.s %% b.s) FROM few a', relation)) FROM unnest(ARRAY[
	'kept b',
	'unnest(ARRAY(SELECT s FROM few)) b(s)',
	'(SELECT s FROM few LIMIT 100) b',
	'(SELECT s FROM few WHERE id < a.id OFFSET 0) b',
	'(SELECT s FROM few WHERE random() < 2 OFFSET 0) b',
	'(SELECT s FROM few ORDER BY id LIMIT 100) b',
	'few b TABLESAMPLE BERNOULLI (100)']) relation;

-- A window function that stops at a number from the outer row gives other rows in each scan.
SELECT compare(format('SELECT a.id, (SELECT count(*) FROM (%s) b WHERE a.s %% b.s AND b.n < a.id) FROM few a', q))
FROM unnest(ARRAY['SELECT s, row_number() OVER (ORDER BY id) AS n FROM few',
	'SELECT * FROM (SELECT s, row_number() OVER (ORDER BY id) AS n FROM few) w ORDER BY n']) q;

-- Whole rows, system columns, and expressions that an outer join can make NULL.
SELECT compare('SELECT a.id, ARRAY(SELECT (b, b.ctid, b.tableoid)::text FROM few b WHERE a.s % b.s ORDER BY 1)
	FROM few a');
SELECT compare('SELECT a.id, ARRAY(SELECT (c.id, b.size)::text FROM few c
	LEFT JOIN (SELECT id, s, coalesce(lsh_size(s), 0) AS size FROM few) b
	ON b.id = c.id AND a.s % b.s AND b.size > a.id % 20 WHERE c.id < 30 ORDER BY 1) FROM few a');

-- Each arm of an OR gets a node, and a row that passes several comes once.
SELECT condition, compare(format('SELECT a.id, ARRAY(SELECT id FROM few b WHERE %s
	ORDER BY a.s <-> b.s, id LIMIT 3) FROM few a', condition)) FROM unnest(ARRAY[
	'a.s % b.s OR lsh_similar(a.v, b.v, 0.6)',
	'a.tenant = b.tenant AND a.s % b.s OR a.v <=> b.v < 0.5 AND b.id > 9 OR lsh_similar(a.s, b.s, 0.1)',
	'a.s % b.s OR a.id = b.id + 1']) condition;

-- The cache is filled again when a parameter changes its rows, and not for one that only filters.
SELECT compare('SELECT t, (SELECT sum((SELECT count(*) FROM (SELECT s FROM few WHERE tenant <> t OFFSET 0) b
	WHERE a.s % b.s)) FROM few a) FROM generate_series(1, 3) t');
SELECT compare('SELECT t, (SELECT sum((SELECT count(*) FROM few b
	WHERE a.s % b.s AND b.tenant <> t)) FROM few a) FROM generate_series(1, 3) t');
SELECT compare('SELECT a.id, (SELECT count(*) FROM few b WHERE a.s % b.s
	AND EXISTS (SELECT FROM few c WHERE c.id = b.id + a.id OFFSET 0)) FROM few a');

-- Each outer row may have its own threshold and measure.
SELECT compare($$SELECT a.id, (SELECT count(*) FROM few b WHERE lsh_similar(a.s, b.s, nullif(a.id % 10, 5) / 10.0,
	(ARRAY['jaccard', 'cosine', 'containment'])[a.id % 4])) FROM few a$$);
SELECT (SELECT count(*) FROM few b WHERE lsh_similar(a.s, b.s, a.id / 100.0)) FROM few a;

-- A volatile condition is tested anew in each scan.
\set volatile 'SELECT n, (SELECT count(*) FROM few b WHERE a.s % b.s AND random() < 0.5) FROM few a, generate_series(1, 300) n WHERE a.id = 16'
SELECT setseed(0.5);
SELECT array_agg(DISTINCT count), describe(:'volatile') FROM (:volatile) s WHERE n + count > 100;

-- Vectors of several lengths are an error only if they meet.
CREATE TABLE mixed AS
SELECT id, id % 2 AS kind, to_lsh_vector(ARRAY(SELECT draw(id, i, 9) + 1
	FROM generate_series(1, 3 + id % 2) i)::float8[]) AS v FROM generate_series(1, 200) id;
ANALYZE mixed;
SELECT compare('SELECT a.id, (SELECT b.id FROM mixed b WHERE b.kind = a.kind AND b.id <> a.id
	ORDER BY a.v <-> b.v, b.id LIMIT 1) FROM mixed a');
SELECT (SELECT count(*) FROM mixed b WHERE (b.kind = 1 OR a.id > 190) AND lsh_similar(a.v, b.v, 0.99))
FROM mixed a WHERE a.kind = 1;

-- No value is computed from a row that a policy hides, and its work is not counted.
CREATE FUNCTION checked(id int, s lsh_set) RETURNS lsh_set IMMUTABLE COST 1 LANGUAGE plpgsql AS $$
BEGIN
	ASSERT id % 2 = 0, 'saw a hidden row';
	RETURN s;
END $$;
CREATE TABLE guarded AS TABLE few;
ANALYZE guarded;
ALTER TABLE guarded ENABLE ROW LEVEL SECURITY;
CREATE POLICY even ON guarded USING (id % 2 = (SELECT 0));
CREATE ROLE regress_lsh_cached;
GRANT USAGE ON SCHEMA cached_scan TO regress_lsh_cached;
GRANT SELECT ON few, guarded TO regress_lsh_cached;
\set guarded 'SELECT a.id, (SELECT count(*) FROM guarded b WHERE a.s % checked(b.id, b.s)) FROM few a'
SELECT lsh_stats_reset();
SET ROLE regress_lsh_cached;
SELECT compare(:'guarded');
RESET ROLE;
SELECT candidates FROM lsh_stats();
ALTER POLICY even ON guarded USING (id % 2 = floor(random()));
SET ROLE regress_lsh_cached;
SELECT compare(:'guarded');
RESET ROLE;

-- Many scans earn tables or token lists, in memory or not. Every 200th outer row is checked.
CREATE FUNCTION compare_some(subquery text, memory text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
	query text := format('SELECT a.id, ARRAY(%s) FROM items a', subquery);
BEGIN
	PERFORM set_config('work_mem', memory, true);
	RETURN describe(query) || CASE WHEN rows_of(query) @> plain_rows_of(query || ' WHERE a.id % 200 = 103')
		THEN ': right' ELSE ': WRONG' END;
END $$;
SET lsh.recall = 0.9999;
SELECT subquery, memory, compare_some(subquery, memory) FROM (VALUES
	('SELECT id FROM items b WHERE lsh_similar(a.s, b.s, 0.8) ORDER BY 1', '64kB'),
	('SELECT id FROM items b WHERE lsh_similar(a.v, b.v, 0.99) AND b.id <> a.id ORDER BY 1', '64kB'),
	('SELECT id FROM items b WHERE lsh_size(a.s) > 0 AND b.tenant = a.tenant ORDER BY a.s <-> b.s, id LIMIT 2', '64kB'),
	('SELECT id FROM items b WHERE lsh_similar(a.s, b.s, 0.3, ''containment'') ORDER BY 1', '16MB')) cases(subquery, memory);

-- The stated recall holds for pairs that are right at the threshold: these share 80 of 100 tokens.
CREATE TABLE planted AS
SELECT id, to_lsh_set(ARRAY(SELECT id / 2 * 1000 + id % 2 * 10 + generate_series(1, 90))) AS s
FROM generate_series(0, 5999) id;
ANALYZE planted;
SET work_mem = '64kB';
SET lsh.recall = 0.9;
\set planted 'SELECT EXISTS (SELECT FROM planted b WHERE lsh_similar(a.s, b.s, 0.8) AND b.id <> a.id) AS found FROM planted a'
SELECT lsh_stats_reset();
SELECT avg(found::int) BETWEEN 0.9 AND 0.999 AS keeps_recall FROM (:planted) s;
SELECT verified < 20000 AS tests_few FROM lsh_stats();
SELECT describe(:'planted');

SET client_min_messages = warning;
DROP SCHEMA cached_scan CASCADE;
DROP ROLE regress_lsh_cached;
