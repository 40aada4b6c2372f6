-- lsh_nearest: its arguments, ids, groups, rights and errors. nearest_brute_force checks its answers.
CREATE SCHEMA nearest;
SET search_path = nearest, public;

CREATE TABLE baskets (id int, shop text, items int[]);
INSERT INTO baskets VALUES
	(5, 'north', '{1,2,3}'), (4, 'North', '{1,2,3}'), (3, 'south', '{1,2,3}'), (2, 'north', '{1,2,3,4}'),
	(1, 'south', '{4,5}'), (6, 'north', '{9}'), (7, 'north', '{}'), (8, 'north', NULL), (9, NULL, '{5}');

-- Ties go to the lower id. A row is not its own neighbour, nor is one that shares no token with it.
SELECT * FROM lsh_nearest('SELECT id, items FROM baskets', 2);

-- With `against`, equal ids mean nothing. Containment is of a in b.
SELECT * FROM lsh_nearest('SELECT id, items FROM baskets WHERE id < 3', 2147483647,
	'SELECT id::bigint, items FROM baskets', threshold => 0.75, measure => 'containment');

-- Ids and groups of any sortable type, in their own collations. A NULL group matches nothing.
SELECT * FROM lsh_nearest_as(NULL::text, $$SELECT 'no. ' || id, items, shop::name FROM baskets$$, 1);
SELECT * FROM lsh_nearest_as(NULL::numeric, 'SELECT -0.5 * id, items, round(id / 3, id) FROM baskets', 1);

-- Dense vectors have no tokens, so even opposite ones are neighbours. A zero vector has none.
SELECT * FROM lsh_nearest($$SELECT id, to_lsh_vector(v::float8[])
	FROM (VALUES (1, '{1,0}'), (2, '{0,1}'), (3, '{-1,0}'), (4, '{0,0}')) t (id, v)$$, 5);

SELECT count(*) FROM lsh_nearest('SELECT id, items FROM baskets WHERE false', 1);
SELECT count(*) FROM lsh_nearest('SELECT id, items FROM baskets', 1, 'SELECT 1, NULL::int[]', NULL, NULL, NULL);

-- Copies cost linear time: a thousand rows of two values make four pairs of values.
SELECT lsh_stats_reset();
SELECT count(*), max(b) FROM lsh_nearest('SELECT i, ARRAY[0, 1 + i % 2] FROM generate_series(1, 1000) i', 3);
SELECT candidates FROM lsh_stats();

-- The queries have the caller's rights.
CREATE ROLE regress_lsh_nearest;
GRANT USAGE ON SCHEMA nearest TO regress_lsh_nearest;
SET ROLE regress_lsh_nearest;
SELECT * FROM lsh_nearest('SELECT 1, ARRAY[1]', 1, 'SELECT id, items FROM baskets');
RESET ROLE;
GRANT SELECT ON baskets TO regress_lsh_nearest;
ALTER TABLE baskets ENABLE ROW LEVEL SECURITY;
CREATE POLICY south ON baskets USING (shop = 'south');
SET ROLE regress_lsh_nearest;
SELECT * FROM lsh_nearest('SELECT 1, ARRAY[1, 4]', 9, 'SELECT id, items FROM baskets');
RESET ROLE;

\set VERBOSITY terse
SELECT * FROM lsh_nearest(NULL, 1);
SELECT * FROM lsh_nearest('SELECT id, items FROM baskets', NULL);
SELECT * FROM lsh_nearest('SELECT id, items FROM baskets', 0);
SELECT * FROM lsh_nearest('SELECT id, items FROM baskets WHERE false', 1, threshold => -0.5);
SELECT * FROM lsh_nearest('SELECT id, items FROM baskets', 1, threshold => 'NaN');
SELECT * FROM lsh_nearest('SELECT id, items FROM baskets', 1, threshold => -2);
SELECT * FROM lsh_nearest('SELECT id, items FROM baskets', 1, recall => 0);
SELECT * FROM lsh_nearest('SELECT id, items FROM baskets', 1, measure => 'dice');
SELECT * FROM lsh_nearest('SELECT 1, items FROM baskets', 1);
SELECT * FROM lsh_nearest('DELETE FROM baskets RETURNING id, items', 1);
SELECT * FROM lsh_nearest('SELECT id, items, shop FROM baskets', 1, 'SELECT id, items FROM baskets');
SELECT * FROM lsh_nearest('SELECT id, to_lsh_vector(items) FROM baskets', 1);
SELECT * FROM lsh_nearest('SELECT id, minhash(items, 64 * id) FROM baskets', 1);
SELECT * FROM lsh_nearest($$SELECT 1, to_lsh_vector('{1,-1}')$$, 1, measure => 'jaccard');
SELECT * FROM lsh_nearest($$SELECT 1, to_lsh_vector('{1,1}')$$, 1, measure => 'containment');
SELECT count(*) FROM lsh_nearest($$SELECT 1, trigrams('abc')$$, 1, $$SELECT 1, shingles('abc')$$);

SET client_min_messages = warning;
DROP SCHEMA nearest CASCADE;
DROP ROLE regress_lsh_nearest;
