-- lsh_pairs and lsh_pairs_as: ids, groups, edge cases, errors and rights.
CREATE SCHEMA pairs_test;
SET search_path = pairs_test, public;

CREATE TABLE items (id int, name text, tenant int, tokens int[]);
INSERT INTO items VALUES
	(5, 'e', 1, '{1,2,3,4}'), (2, 'B', 1, '{1,2,3,4}'), (3, 'a', 2, '{1,2,3,4,5}'),
	(4, 'D', NULL, '{1,2}'), (1, 'c', 2, '{1,2,3,5}'), (6, 'f', 1, '{}'), (7, 'g', 1, '{}'),
	(8, 'h', 1, NULL), (9, 'i', NULL, '{1,2}');
CREATE VIEW sets AS SELECT id, to_lsh_set(tokens) AS value FROM items;

SELECT * FROM lsh_pairs('TABLE sets', 0.6) ORDER BY a, b;
SELECT * FROM lsh_pairs('TABLE sets', 1) ORDER BY a, b;

-- The lowest threshold pairs every two rows that are not NULL, empty ones too.
SELECT g, v, count(*), count(*) FILTER (WHERE similarity = 0 AND a = 6 AND b = 7) AS empties
FROM unnest('{auto,lsh,allpairs,ppjoin}'::text[]) g, unnest('{auto,bayes}'::text[]) v,
	lsh_pairs('TABLE sets', 0, generator => g, verify => v)
GROUP BY g, v ORDER BY g, v;
SELECT * FROM lsh_pairs($$VALUES (1, to_lsh_vector('{1,0}')), (2, to_lsh_vector('{-1,0}')),
	(3, to_lsh_vector('{0,0,0}'))$$, -1) ORDER BY a, b;
SELECT count(*) FROM lsh_pairs('SELECT * FROM sets WHERE false', 0.5);
SELECT count(*) FROM lsh_pairs('TABLE sets', 0.5, 'SELECT * FROM sets WHERE false');

-- Containment is ordered, and equal sets come both ways.
SELECT * FROM lsh_pairs('SELECT * FROM sets WHERE id IN (2, 3, 4, 5)', 1, measure => 'containment')
ORDER BY a, b;

-- Across two sources, a is from the first, and an id may be in both.
SELECT * FROM lsh_pairs('SELECT * FROM sets WHERE id IN (3, 5)', 0.8,
	against => 'SELECT id::int2, value FROM sets WHERE id < 4') ORDER BY a, b;

-- Groups. NULL equals no group; -1 and 1 have one hash as numeric; money has no hash function.
SELECT * FROM lsh_pairs('SELECT id, to_lsh_set(tokens), tenant FROM items', 0.5) ORDER BY a, b;
SELECT * FROM lsh_pairs('SELECT id, to_lsh_set(tokens), (2 * tenant - 3)::numeric FROM items', 0.5)
ORDER BY a, b;
SELECT * FROM lsh_pairs('SELECT id, to_lsh_set(tokens), tenant::money FROM items', 0.5)
ORDER BY a, b;
SELECT * FROM lsh_pairs('SELECT id, to_lsh_set(tokens), tenant::text FROM items WHERE id = 5', 0.5,
	'SELECT id, to_lsh_set(tokens), tenant::varchar FROM items') ORDER BY a, b;

-- Other ids, in their own order.
SELECT * FROM lsh_pairs_as(NULL::text,
	'SELECT name::varchar COLLATE "C", to_lsh_set(tokens) FROM items', 0.8) ORDER BY a COLLATE "C", b;
SELECT *, pg_typeof(a) FROM lsh_pairs_as(NULL::uuid,
	'SELECT lpad(id::text, 32, ''0'')::uuid, value FROM sets', 1) ORDER BY a;
SELECT * FROM lsh_pairs_as(NULL::numeric, 'SELECT -id * 1.5, value FROM sets', 1) ORDER BY a;
SELECT * FROM lsh_pairs_as(NULL::int, 'TABLE sets', 1) ORDER BY a;
CREATE TYPE key AS (tenant int, name text);
SELECT * FROM lsh_pairs_as(NULL::key, 'SELECT (tenant, lower(name))::key, to_lsh_set(tokens) FROM items', 1)
ORDER BY a;
SELECT length(a), length(b)
FROM lsh_pairs_as(NULL::text, 'SELECT repeat(''x'', id * 10000), value FROM sets', 1) ORDER BY 1;

-- Text is shingled and an array becomes a set, whatever the query does with the original column.
CREATE DOMAIN title AS varchar(40);
CREATE DOMAIN basket AS int[];
CREATE TABLE titles (id int, title title);
INSERT INTO titles VALUES (1, 'The quick brown fox'), (2, 'the quick brown fox!'), (3, 'A lazy dog'),
	(4, NULL), (5, 'THE QUICK BROWN FOX');
SELECT source, ARRAY(SELECT p FROM lsh_pairs(source, 0.8) p ORDER BY a, b) = ARRAY(
	SELECT p FROM lsh_pairs('SELECT id, shingles(title) FROM titles', 0.8) p ORDER BY a, b) AS same,
	(SELECT count(*) FROM lsh_pairs(source, 0.8))
FROM unnest(ARRAY['TABLE titles', 'SELECT id, title::char(30) FROM titles ORDER BY 2, -id',
	'TABLE titles UNION TABLE titles', 'SELECT DISTINCT ON (title) id, title::text, 1 FROM titles',
	'WITH t AS MATERIALIZED (TABLE titles) SELECT min(id), title FROM t GROUP BY title']) source;
SELECT * FROM lsh_pairs('SELECT id, tokens::basket FROM items WHERE id = 3', 0.8, 'TABLE sets')
ORDER BY a, b;
SELECT id, cluster FROM lsh_clusters('TABLE titles ORDER BY id DESC', 0.8) ORDER BY id;
SELECT * FROM lsh_pairs('SELECT id, tokens::float8[] FROM items', 0.5);

-- The counters add up.
SELECT lsh_stats_reset();
SELECT count(*) FROM lsh_pairs('TABLE sets', 0.6);
SELECT returned, verified >= returned AS verified, candidates = pruned + verified AS candidates
FROM lsh_stats();

-- Options.
SELECT * FROM lsh_pairs(NULL, 0.5);
SELECT * FROM lsh_pairs('TABLE sets', NULL);
SELECT * FROM lsh_pairs('TABLE sets', 'NaN');
SELECT * FROM lsh_pairs('SELECT * FROM sets WHERE false', -0.1);
SELECT * FROM lsh_pairs('SELECT id, minhash(value) FROM sets', 1.1);
SELECT * FROM lsh_pairs('TABLE sets', 0.5, recall => 0);
SELECT * FROM lsh_pairs('TABLE sets', 0.5, measure => 'dice');
SELECT * FROM lsh_pairs('TABLE sets', 0.5, generator => 'guess');
SELECT * FROM lsh_pairs('TABLE sets', 0.5, verify => 'never');
SELECT * FROM lsh_pairs('SELECT id, minhash(value) FROM sets', 0.5, generator => 'allpairs');
SELECT * FROM lsh_pairs('SELECT 1, to_lsh_vector(''{1}'')', 0.5, generator => 'ppjoin');
SELECT * FROM lsh_pairs('SELECT 1, to_lsh_vector(''{1}'')', 0.5, measure => 'containment');

-- Columns, ids and shapes.
SELECT * FROM lsh_pairs('SELECT value FROM sets', 0.5);
SELECT * FROM lsh_pairs('SELECT id, tenant FROM items', 0.5);
SELECT * FROM lsh_pairs('SELECT name, to_lsh_set(tokens) FROM items', 0.5);
SELECT * FROM lsh_pairs_as(NULL::point, 'SELECT point(id, id), value FROM sets', 0.5);
SELECT * FROM lsh_pairs('SELECT nullif(id, 8), value FROM sets', 0.5);
SELECT * FROM lsh_pairs('SELECT least(id, 8), value FROM sets', 0.5);
SELECT * FROM lsh_pairs('SELECT id, valve FROM items', 0.5);
SELECT * FROM lsh_pairs('TABLE sets', 0.5, 'SELECT id, minhash(value) FROM sets');
SELECT * FROM lsh_pairs('TABLE sets', 0.5, 'SELECT *, 1 FROM sets');
SELECT * FROM lsh_pairs('SELECT *, true FROM sets', 0.5, 'SELECT *, 1 FROM sets');
SELECT * FROM lsh_pairs('SELECT id, minhash(value, 64) FROM sets', 0.5,
	'SELECT id, minhash(value, 128) FROM sets');
SELECT * FROM lsh_pairs('SELECT id, to_lsh_vector(tokens::float8[]) FROM items', 0.5);

-- A source only reads.
CREATE TEMP TABLE pairs_log (id int);
CREATE FUNCTION delete_item(int) RETURNS int LANGUAGE sql AS 'DELETE FROM items WHERE id = $1; SELECT $1';
CREATE FUNCTION log_item(int) RETURNS int LANGUAGE sql AS 'INSERT INTO pairs_log VALUES ($1) RETURNING id';
\set SHOW_CONTEXT never
SELECT * FROM lsh_pairs('DELETE FROM items RETURNING id, to_lsh_set(tokens)', 0.5);
SELECT * FROM lsh_pairs('WITH d AS (DELETE FROM items) TABLE sets', 0.5);
SELECT * FROM lsh_pairs('SELECT * INTO copy FROM sets', 0.5);
SELECT * FROM lsh_pairs('SELECT * FROM (SELECT * FROM sets FOR UPDATE) s', 0.5);
SELECT * FROM lsh_pairs('DELETE FROM items; TABLE sets', 0.5);
SELECT * FROM lsh_pairs('', 0.5);
SELECT * FROM lsh_pairs('SELECT delete_item(id), value FROM sets', 0.5);
SELECT * FROM lsh_pairs('SELECT log_item(id), value FROM sets', 0.5);
SELECT (SELECT count(*) FROM items) AS items, (SELECT count(*) FROM pairs_log) AS logged;

-- The statement around it may write.
INSERT INTO pairs_log SELECT a FROM lsh_pairs('TABLE sets', 1) RETURNING id > 0 AS written;

-- Privileges and row security.
CREATE ROLE regress_pairs_user;
GRANT USAGE ON SCHEMA pairs_test TO regress_pairs_user;
SET ROLE regress_pairs_user;
SELECT * FROM lsh_pairs('SELECT id, to_lsh_set(tokens) FROM items', 0.5);
RESET ROLE;
GRANT SELECT (id, tokens) ON items TO regress_pairs_user;
ALTER TABLE items ENABLE ROW LEVEL SECURITY;
CREATE POLICY own ON items USING (tenant = 2);
SET ROLE regress_pairs_user;
SELECT * FROM lsh_pairs('SELECT id, to_lsh_set(tokens) FROM items', 0.5);
SELECT * FROM lsh_pairs('SELECT id, to_lsh_set(tokens), name FROM items', 0.5);
RESET ROLE;

-- The counters tell nothing of the rows that another role's function pairs.
CREATE FUNCTION any_pair() RETURNS bool LANGUAGE sql SECURITY DEFINER
AS $$SELECT count(*) > 0 FROM lsh_pairs('TABLE sets', 0.5)$$;
SET ROLE regress_pairs_user;
SELECT lsh_stats_reset();
SELECT any_pair();
SELECT * FROM lsh_stats();
RESET ROLE;

-- The source may run in parallel.
CREATE TABLE many AS SELECT id, ARRAY[id / 2, -1] AS tokens FROM generate_series(0, 9999) id;
CREATE FUNCTION in_parallel(int) RETURNS int LANGUAGE plpgsql PARALLEL SAFE AS $$
BEGIN
	PERFORM set_config('lsh.threshold', '0.5', true);
	RETURN $1;
END $$;
SET parallel_setup_cost = 0;
SET parallel_tuple_cost = 0;
SET min_parallel_table_scan_size = 0;
SELECT count(*), sum(b - a) FROM lsh_pairs('SELECT id, to_lsh_set(tokens) FROM many', 0.9);
\set VERBOSITY sqlstate
-- invalid_transaction_state: no setting can change in parallel mode.
SELECT count(*) FROM lsh_pairs('SELECT in_parallel(id), to_lsh_set(tokens) FROM many', 0.9);
\set VERBOSITY default
RESET parallel_setup_cost;
RESET parallel_tuple_cost;
RESET min_parallel_table_scan_size;

-- Five billion pairs of copies, or of near copies, can be cancelled.
SET statement_timeout = '300ms';
SELECT count(*) FROM lsh_pairs('SELECT i, to_lsh_set(''{1}''::int[]) FROM generate_series(1, 100000) i', 0.5);
SELECT count(*) FROM lsh_pairs('SELECT i, to_lsh_set(ARRAY[-1, -2, -3, i]) FROM generate_series(1, 100000) i',
	0.5, generator => 'ppjoin');
RESET statement_timeout;

SET client_min_messages = warning;
DROP SCHEMA pairs_test CASCADE;
DROP ROLE regress_pairs_user;
