-- lsh_clusters against a plain reading of its definition.
CREATE SCHEMA clusters;
SET search_path = clusters, public;
SET lsh.recall = 1;
SET jit = off;

CREATE TABLE notes (id int, body text);
INSERT INTO notes VALUES
	(1, 'a b c d'), (2, 'b c d e'), (3, 'c d e f'), (4, 'x y z'), (5, 'a b c d'),
	(6, NULL), (7, NULL), (8, ''), (9, ' '), (10, 'b c d e');
CREATE VIEW words AS SELECT id, shingles(body, 1, 'word') FROM notes;

-- 1 is like 2 and 2 is like 3, but 1 is not like 3.
SELECT id, cluster, round(similarity::numeric, 2) FROM lsh_clusters('TABLE words', 0.6) ORDER BY id;
SELECT id, cluster, round(similarity::numeric, 2)
FROM lsh_clusters('TABLE words', 0.6, linkage => 'connected') ORDER BY id;
SELECT array_agg(cluster ORDER BY id) FROM lsh_clusters('TABLE words ORDER BY id DESC', 0.6);

-- The highest and the lowest threshold, and no rows.
SELECT array_agg(cluster ORDER BY id) FROM lsh_clusters('TABLE words', 1);
SELECT array_agg(cluster ORDER BY id) FROM lsh_clusters('TABLE words', 0);
SELECT count(*) FROM lsh_clusters('SELECT * FROM words WHERE false', 0.5);

-- Other ids, in their own order.
SELECT id, cluster FROM lsh_clusters_as(NULL::text,
	$$SELECT ('n' || id) COLLATE "C", shingles FROM words WHERE id IN (2, 4, 10)$$, 0.9) ORDER BY id;
SELECT id, cluster FROM lsh_clusters_as(NULL::uuid,
	'SELECT md5(id::text)::uuid, shingles FROM words WHERE id IN (1, 5)', 0.9) ORDER BY id;

-- Overlapping runs of numbers make chains, and many copies. Rows are stored out of id order.
CREATE FUNCTION draw(n int, seed int, below int) RETURNS int IMMUTABLE
	RETURN abs(hashint4(n * 100 + seed) % below);
CREATE TABLE items AS
SELECT id, draw(id, 1, 1000) AS priority, nullif(draw(id, 2, 4), 0) AS tenant, s, v, minhash(s) AS m
FROM generate_series(1, 120) id,
	LATERAL (SELECT draw(id, 3, 40) AS first, draw(id, 4, 40) AS kind) run,
	LATERAL (SELECT CASE WHEN kind > 0 THEN to_lsh_set(ARRAY(
			SELECT generate_series(first, first + 9 + kind % 3) WHERE kind > 1)) END AS s,
		to_lsh_vector(ARRAY[first % 7, first % 5 - 2, kind % 3, kind % 2]::float8[]) AS v) value
ORDER BY md5(id::text);

CREATE FUNCTION expected(value text, tenant text, ordering text, threshold float8, linkage text,
	measure text) RETURNS TABLE (id bigint, cluster bigint, similarity float8)
LANGUAGE plpgsql AS $$
DECLARE
	r record;
BEGIN
	EXECUTE format('CREATE TEMP TABLE taken AS SELECT id, row_number() OVER (ORDER BY %s) AS n,
		CASE WHEN %s IS NOT NULL THEN %s END AS value, %2$s AS tenant, NULL::bigint AS head
		FROM items', ordering, tenant, value);
	FOR r IN SELECT * FROM taken ORDER BY n LOOP
		IF linkage = 'center' THEN
			UPDATE taken SET head = coalesce((SELECT min(n) FROM taken WHERE head = n
				AND taken.tenant = r.tenant
				AND lsh_similarity(taken.value, r.value, measure) >= threshold), r.n)
			WHERE n = r.n;
		ELSE
			UPDATE taken SET head = r.n WHERE n = r.n;
			WITH heads AS (SELECT DISTINCT head FROM taken WHERE n = r.n OR (n < r.n
				AND taken.tenant = r.tenant
				AND lsh_similarity(taken.value, r.value, measure) >= threshold))
			UPDATE taken SET head = (SELECT min(head) FROM heads) WHERE head IN (TABLE heads);
		END IF;
	END LOOP;
	RETURN QUERY SELECT a.id::bigint, b.id::bigint, lsh_similarity(a.value, b.value, measure)
		FROM taken a JOIN taken b ON b.n = a.head;
	DROP TABLE taken;
END $$;

SELECT value, tenant, ordering, linkage, measure, c.*
FROM (VALUES ('s', NULL, NULL, 0.7, 'default'),
		('s', NULL, 'priority DESC, id', 0.8, 'cosine'),
		('s', 'tenant', NULL, 0.6, 'default'),
		('s', 'tenant::text', 'priority, id', 0.6, 'default'),
		('s', 'round(tenant, id % 2)', NULL, 0.6, 'default'),
		('s', 'tenant::bit(2)', NULL, 0.6, 'default'),
		('v', NULL, NULL, 0.97, 'default'),
		('m', NULL, NULL, 0.8, 'default')) t(value, tenant, ordering, threshold, measure),
	unnest(ARRAY['center', 'connected']) linkage,
	LATERAL (SELECT count(*) AS rows, count(DISTINCT got.cluster) AS clusters,
			count(*) FILTER (WHERE got IS DISTINCT FROM wanted) AS wrong
		FROM lsh_clusters(concat('SELECT id, ', value, ', ' || tenant, ' FROM items',
			' ORDER BY ' || ordering), threshold, linkage, measure) got
		FULL JOIN expected(value, coalesce(tenant, '0'), coalesce(ordering, 'id'), threshold,
			linkage, measure) wanted USING (id)) c
ORDER BY 1, 2, 3, 4;

-- With everything spilled: chains of five links, whose rows lie 2,000 ids apart.
SET work_mem = '64kB';
SET hash_mem_multiplier = 1;
CREATE TABLE chains AS
SELECT id, to_lsh_set(ARRAY(SELECT id % 2000 * 100 + id / 2000 + generate_series(1, 9)))
FROM generate_series(0, 11999) id ORDER BY md5(id::text);
SELECT count(*), count(*) FILTER (WHERE cluster <> id - id / 2000 % 2 * 2000) AS wrong
FROM lsh_clusters('TABLE chains', 0.8);
SELECT count(*), count(*) FILTER (WHERE cluster <> id % 2000
	OR similarity <> (9 - id / 2000) / (9 + id / 2000)::float8) AS wrong
FROM lsh_clusters('TABLE chains', 0.8, 'connected');
RESET work_mem;
RESET hash_mem_multiplier;

-- Copies are not compared with each other, whatever the type of the group.
SELECT lsh_stats_reset();
SELECT cluster, count(*), min(similarity) FROM lsh_clusters(
	$$SELECT id, shingles('one text'), (id % 2)::text FROM generate_series(200000, 1, -1) id$$, 0.8,
	recall => 0.99)
GROUP BY cluster ORDER BY cluster;
SELECT candidates <= 200000 AS linear FROM lsh_stats();

-- Near copies cost a few tests each: in one group, in many, in a chain, and just under the threshold.
CREATE TABLE near AS
SELECT id, to_lsh_set(ARRAY(SELECT generate_series(1, 19)) || -id) AS one_group,
	to_lsh_set(ARRAY(SELECT 100 * (8000 / id) + generate_series(1, 19)) || -id) AS groups,
	to_lsh_set(ARRAY(SELECT id / 100 + generate_series(1, 39)) || -id) AS chain,
	to_lsh_set(ARRAY(SELECT generate_series(1, 15)) || -id || -id - 10000) AS under,
	to_lsh_vector(ARRAY[8000, id]::float8[]) AS arc
FROM generate_series(1, 8000) id;
CREATE FUNCTION effort(query text, OUT result bigint, OUT linear bool) LANGUAGE plpgsql AS $$
BEGIN
	PERFORM lsh_stats_reset();
	EXECUTE query INTO result;
	SELECT verified < 8000 * 25 AND candidates < 8000 * 400 FROM lsh_stats() INTO linear;
END $$;
SELECT value, center.*, connected.*, semi.*
FROM (VALUES ('one_group', 0.8), ('groups', 0.8), ('chain', 0.8), ('under', 0.8), ('arc', 0.999),
		('minhash(one_group)', 0.7)) t(value, threshold),
	format('SELECT count(DISTINCT cluster) FROM lsh_clusters(%L, %s, %%L)',
		format('SELECT id, %s FROM near', value), threshold) query,
	effort(format(query, 'center')) center, effort(format(query, 'connected')) connected,
	effort(format('WITH r AS (SELECT id, %s AS x FROM near) SELECT count(*) FROM r a
		WHERE EXISTS (SELECT FROM r b WHERE lsh_similar(a.x, b.x, %s) AND b.id > a.id)', value, threshold)) semi;

-- Pairs of the caller's own, in any order and repeated. A row paired with itself is listed.
CREATE VIEW links(a, b) AS VALUES (2, 1::int8), (3, 2), (1, 2), (9, 9), (7, 4), (3, 4);
SELECT * FROM lsh_cluster_pairs('TABLE links') ORDER BY id;
SELECT array_agg(cluster ORDER BY id) FROM lsh_cluster_pairs('TABLE links', 'center');
SELECT array_agg(cluster ORDER BY id) FROM lsh_cluster_pairs_as(NULL::text,
	$$SELECT 'row ' || 10 - a, ('row ' || 10 - b)::varchar FROM links$$);
SELECT count(*) FROM lsh_cluster_pairs('SELECT * FROM links WHERE false', NULL);
SELECT * FROM lsh_cluster_pairs(NULL);
SELECT * FROM lsh_cluster_pairs('TABLE links', 'single');
SELECT * FROM lsh_cluster_pairs('SELECT *, 0.5 FROM links');
SELECT * FROM lsh_cluster_pairs('SELECT a, b::text FROM links');
SELECT * FROM lsh_cluster_pairs('SELECT a, nullif(b, 4) FROM links');

-- Five billion tests can be cancelled. No filter helps with vectors at recall 1.
BEGIN;
SET LOCAL statement_timeout = '300ms';
\set VERBOSITY sqlstate
SELECT count(*) FROM lsh_clusters(
	'SELECT id, to_lsh_vector(ARRAY[sin(id), cos(id), 1]) FROM generate_series(1, 100000) id', 1, 'connected');
\set VERBOSITY default
ROLLBACK;

SELECT * FROM lsh_clusters('TABLE words', 0.5, 'single');
SELECT * FROM lsh_clusters('TABLE words', 0.5, measure => 'containment');
SELECT * FROM lsh_clusters('TABLE words', 1.5);
SELECT * FROM lsh_clusters('TABLE words', 0.5, recall => 0);
SELECT * FROM lsh_clusters(NULL, 0.5);
SELECT * FROM lsh_clusters('TABLE words', NULL);
SELECT * FROM lsh_clusters('SELECT id, id FROM notes', 0.5);
SELECT * FROM lsh_clusters('SELECT id::text, shingles FROM words', 0.5);
SELECT * FROM lsh_clusters('SELECT id / 10, shingles FROM words', 0.5);
SELECT * FROM lsh_clusters('SELECT nullif(id, 4), shingles FROM words', 0.5);
SELECT * FROM lsh_clusters('DELETE FROM notes RETURNING id, shingles(body)', 0.5);

SET client_min_messages = warning;
DROP SCHEMA clusters CASCADE;
