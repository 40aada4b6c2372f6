-- At a low recall a nearest-neighbour scan returns rows late. Whatever relies on the order must
-- still get a true one.
SET jit = off;
SET max_parallel_workers_per_gather = 0;
SELECT setseed(0.2) \gset

CREATE TABLE sets (id int, v lsh_set) PARTITION BY HASH (id);
CREATE TABLE sets0 PARTITION OF sets FOR VALUES WITH (MODULUS 2, REMAINDER 0);
CREATE TABLE sets1 PARTITION OF sets FOR VALUES WITH (MODULUS 2, REMAINDER 1);
INSERT INTO sets
SELECT id, to_lsh_set(ARRAY(SELECT CASE WHEN random() * 100 < id % 50 THEN id * 1000 + e ELSE e + id / 500 * 100 END
							FROM generate_series(1, 100) e))
FROM generate_series(1000, 2999) id;
CREATE INDEX ON sets USING lsh (v) WITH (hashes = 128);
CREATE TABLE probes AS SELECT id, v FROM sets WHERE id % 50 BETWEEN 5 AND 6 AND id < 1500;
CREATE TABLE distances AS SELECT DISTINCT 1 - n / (200 - n)::float8 AS d FROM generate_series(0, 100) n;
CREATE INDEX ON distances (d);
VACUUM ANALYZE sets, probes, distances;

-- Runs a query for each probe p, where @d is the distance to it. Counts the answers that differ
-- from those without an index.
CREATE FUNCTION compare(query text, OUT indexed bool, OUT wrong bool) LANGUAGE plpgsql AS $$
DECLARE
	found text[];
	truth text[];
BEGIN
	query := format('SELECT array_agg(ARRAY(%s)::text ORDER BY id) FROM probes p', query);
	PERFORM lsh_stats_reset();
	EXECUTE replace(query, '@d', '(s.v <-> p.v)') INTO found;
	indexed := (lsh_stats()).returned > 0;
	EXECUTE replace(query, '@d', 'abs(s.v <-> p.v)') INTO truth;
	wrong := found <> truth;
END $$;

SET lsh.recall = 0.001;
SET enable_seqscan = off;
SET enable_hashagg = off;
SET enable_hashjoin = off;

-- A plain LIMIT is approximate, which shows that the rest could fail.
SELECT source, outcome.* FROM unnest('{sets0, sets}'::text[]) source,
	compare(format('SELECT @d FROM %I s ORDER BY 1 LIMIT 40', source)) outcome;

SELECT bool_and(indexed) AS indexed, bool_or(wrong) AS wrong, query FROM (VALUES
	('SELECT DISTINCT @d FROM %I s ORDER BY 1 LIMIT 12'),
	('SELECT DISTINCT ON (@d) id FROM %I s ORDER BY @d, id LIMIT 12'),
	('SELECT count(*) FROM %I s GROUP BY @d ORDER BY @d LIMIT 12'),
	('SELECT rank() OVER (ORDER BY @d) FROM %I s ORDER BY @d LIMIT 40'),
	('SELECT id FROM %I s ORDER BY @d, id LIMIT 40'),
	('SELECT @d FROM %I s ORDER BY 1 FETCH FIRST 20 ROWS WITH TIES'),
	('SELECT min(@d) FROM %I s WHERE s.id %% 50 > 8')) cases(query),
	unnest('{sets0, sets}'::text[]) source, compare(format(query, source))
GROUP BY query ORDER BY query COLLATE "C";

SET enable_nestloop = off;
SELECT outcome.*, kind FROM unnest('{JOIN, LEFT JOIN}'::text[]) kind,
	compare(format('SELECT t.d FROM sets0 s %s distances t ON t.d = @d ORDER BY @d LIMIT 40', kind)) outcome;
RESET enable_nestloop;

-- The rows of a subquery with a LIMIT are approximate, but the query above sorts them truly.
SELECT bool_or(d <> sorted) AS late, bool_and(distinct_d = (SELECT array_agg(DISTINCT e) FROM unnest(d) e)) AS distinct_is_right
FROM (SELECT ARRAY(SELECT s.v <-> p.v FROM sets0 s ORDER BY 1 LIMIT 200) AS d,
		ARRAY(SELECT * FROM (SELECT s.v <-> p.v FROM sets0 s ORDER BY 1 LIMIT 200) x ORDER BY 1) AS sorted,
		ARRAY(SELECT DISTINCT * FROM (SELECT s.v <-> p.v FROM sets0 s ORDER BY 1 LIMIT 200) x ORDER BY 1) AS distinct_d
	FROM probes p OFFSET 0) lists;
SELECT bool_and(n = distinct_n) AS distinct_is_right FROM probes p, LATERAL (
	WITH nearest AS MATERIALIZED (SELECT s.v <-> p.v AS d FROM sets0 s ORDER BY 1 LIMIT 200)
	SELECT (SELECT count(*) FROM (SELECT DISTINCT d FROM nearest) x) AS n,
		(SELECT count(DISTINCT d + 0) FROM nearest) AS distinct_n) counts;

SELECT bool_and(n = distinct_n) AS distinct_is_right FROM (
	SELECT (SELECT count(*) FROM (SELECT DISTINCT d FROM (
			SELECT * FROM (SELECT v <-> p.v AS d FROM sets0 UNION ALL SELECT v <-> p.v FROM sets1) u ORDER BY d LIMIT 200) x) y) AS n,
		(SELECT count(DISTINCT d + 0) FROM (
			SELECT * FROM (SELECT v <-> p.v AS d FROM sets0 UNION ALL SELECT v <-> p.v FROM sets1) u ORDER BY d LIMIT 200) x) AS distinct_n
	FROM probes p) counts;

DROP TABLE sets, probes, distances;
DROP FUNCTION compare;
