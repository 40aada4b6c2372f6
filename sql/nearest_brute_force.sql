-- lsh_nearest against a window function over all pairs, for each kind of value and measure.
CREATE SCHEMA nearest_brute_force;
SET search_path = nearest_brute_force, public;
SET lsh.enable_join = off;

-- A number in [0, 1) that depends only on the arguments.
CREATE FUNCTION draw(a int, b int) RETURNS float8 LANGUAGE sql IMMUTABLE PARALLEL SAFE
	RETURN (hashint8(a * 100003::bigint + b) & 1048575) / 1048576::float8;

-- Rows come in families of similar ones. Some are copies, some empty and some NULL. Tokens range
-- from those of most rows to those of one.
CREATE TABLE items AS
SELECT id, CASE WHEN id % 41 > 0 THEN id % 7 / 2 END AS grp, to_lsh_set(keys) AS tokens,
	to_lsh_set(ARRAY(SELECT floor(draw(seed, i) * 3000)::int FROM generate_series(1, 2) i)) AS rare,
	to_lsh_vector(keys, ARRAY(SELECT draw(seed, k) + 0.01 FROM unnest(keys) k)) AS sparse,
	to_lsh_vector(keys, ARRAY(SELECT floor(draw(seed, k) * 4) - 1.5 FROM unnest(keys) k)) AS signed,
	to_lsh_vector(keys, ARRAY(SELECT 10 ^ (draw(seed, k) * 40 + seed % 5 * 50 - 120) FROM unnest(keys) k)) AS extreme,
	to_lsh_vector(dense) AS dense,
	to_lsh_vector(dense[1:2]) AS plane,
	to_lsh_vector(ARRAY(SELECT (x + 200) * 1e35 FROM unnest(dense) x)) AS cone,
	to_lsh_vector(ARRAY(SELECT greatest(x - 0.5, 0) FROM unnest(dense) x)) AS positive,
	(SELECT string_agg((x > 0)::int::text, '') FROM unnest(dense) x)::varbit AS bits
FROM generate_series(1, 200) id,
	LATERAL (SELECT CASE WHEN id % 10 = 0 THEN 10 WHEN id % 9 = 0 THEN id - 1 ELSE id END AS seed) s,
	LATERAL (SELECT CASE WHEN id % 97 > 0 THEN ARRAY(
			SELECT DISTINCT floor(draw(CASE WHEN draw(seed, -i) < 0.6 THEN seed % 40 ELSE seed END, i) ^ 4 * 2000)::int
			FROM generate_series(1, seed % 23) i) END AS keys,
		ARRAY(SELECT draw(seed % 40, i) + draw(seed, -i) - 1 FROM generate_series(1, 37) i) AS dense) v;

-- Compares the two for the rows of `source`: the pairs expected, and those in only one result.
CREATE FUNCTION check_nearest(value text, measure text, k int = 5, threshold float8 = NULL,
	two_sided bool = false, grouped bool = false, OUT expected bigint, OUT wrong bigint)
LANGUAGE plpgsql AS $$
DECLARE
	rows text := format('SELECT id, %s AS v%s FROM items', value, CASE WHEN grouped THEN ', grp' END);
	source text := rows || CASE WHEN two_sided THEN ' WHERE id % 3 > 0' ELSE '' END;
	against text := CASE WHEN two_sided THEN rows || ' WHERE id % 4 > 0' END;
	-- Which pairs count, beside those above 0.
	related text := CASE WHEN value = 'signed' THEN
			'(SELECT lsh_similarity(x.tokens, y.tokens) > 0 FROM items x, items y WHERE x.id = a.id AND y.id = b.id)'
		WHEN value ~ 'dense|plane|cone|bits' THEN 'true' ELSE 'false' END;
BEGIN
	EXECUTE format($q$
		WITH a AS MATERIALIZED (%s), b AS MATERIALIZED (%s),
		truth AS (
			SELECT * FROM (
				SELECT a.id AS a, b.id AS b, s AS similarity,
					row_number() OVER (PARTITION BY a.id ORDER BY s DESC, b.id) AS rank
				FROM a, b, lsh_similarity(a.v, b.v, $1) s
				WHERE ($5 IS NOT NULL OR a.id <> b.id) AND %s AND (s > 0 OR %s) AND s >= coalesce($3, -1)) ranked
			WHERE rank <= $2)
		SELECT count(t.a), count(*) FILTER (WHERE t.a IS NULL OR n.a IS NULL)
		FROM truth t FULL JOIN lsh_nearest($4, $2, $5, $3, $1, recall => 1) n USING (a, b, similarity, rank)$q$,
		source, coalesce(against, source), CASE WHEN grouped THEN 'a.grp = b.grp' ELSE 'true' END, related)
	INTO expected, wrong USING measure, k, threshold, source, against;
END $$;
CREATE UNIQUE INDEX ON items (id);

CREATE TABLE cases (value, measure) AS VALUES
	('tokens', 'jaccard'), ('tokens', 'cosine'), ('tokens', 'containment'), ('rare', 'jaccard'),
	('sparse', 'cosine'), ('sparse', 'jaccard'), ('signed', 'cosine'), ('extreme', 'cosine'),
	('dense', 'cosine'), ('plane', 'cosine'), ('cone', 'cosine'), ('positive', 'jaccard'),
	('minhash(tokens)', 'jaccard'), ('minhash(tokens, 100, 2)', 'containment'),
	('minhash(sparse, 64)', 'jaccard'), ('simhash(dense, 300)', 'cosine'), ('simhash(tokens)', 'jaccard'),
	('lsh_bits(bits)', 'default');

SELECT * FROM cases, check_nearest(value, measure);

-- In many blocks, with everything on disk and with workers.
SET work_mem = '64kB';
SET hash_mem_multiplier = 1;
SET min_parallel_table_scan_size = 0;
SET max_parallel_workers_per_gather = 3;
SELECT * FROM cases, check_nearest(value, measure, 12, threshold => 0.2);
SELECT * FROM cases, check_nearest(value, measure, 1, two_sided => true);
SELECT * FROM cases, check_nearest(value, measure, 1000, two_sided => true, grouped => true);
SELECT * FROM cases, check_nearest(value, measure, 3, grouped => true);
RESET work_mem;
RESET hash_mem_multiplier;

-- Where pairs are dropped by chance, at least the stated share of true neighbours is found, and
-- most pairs are never tested.
CREATE TABLE points AS
SELECT id, to_lsh_vector(ARRAY(SELECT draw(id % 20, i) + draw(id, -i) - 1 FROM generate_series(1, 128) i)) AS v
FROM generate_series(1, 2000) id;
CREATE FUNCTION check_recall(value text, recall float8, OUT kept bool, OUT false_results bigint, OUT pruned bool)
LANGUAGE plpgsql AS $$
DECLARE
	source text := format('SELECT id, %s FROM points', value);
BEGIN
	PERFORM lsh_stats_reset();
	CREATE TABLE found AS SELECT * FROM lsh_nearest(source, 10, recall => recall);
	SELECT s.pruned > 0.8 * candidates INTO pruned FROM lsh_stats() s;
	SELECT count(f.a) >= recall * count(*), count(*) FILTER (WHERE f.similarity <> t.similarity)
	INTO kept, false_results
	FROM lsh_nearest(source, 10, recall => 1) t LEFT JOIN found f USING (a, b);
	DROP TABLE found;
END $$;
SELECT * FROM unnest(ARRAY['v', 'simhash(v, 1024)']) value, unnest(ARRAY[0.5, 0.99]) recall, check_recall(value, recall);

-- With a high threshold, a large group goes through the threshold join, which meets few of its pairs.
-- At recall 1 it does not. Some rows are copies, and one group is small.
CREATE TABLE many AS
SELECT id, id > 100 AS grp, ARRAY(SELECT id / 4 * 100 + i + (draw(id, i) < 0.1)::int * 50 FROM generate_series(1, 10) i) AS tokens
FROM generate_series(1, 40000) id;
CREATE FUNCTION check_threshold(OUT expected bigint, OUT kept bool, OUT false_results bigint, OUT skipped bool)
LANGUAGE plpgsql AS $$
DECLARE
	source text := 'SELECT id, tokens, grp FROM many';
BEGIN
	PERFORM lsh_stats_reset();
	CREATE TABLE found AS SELECT * FROM lsh_nearest(source, 2, NULL, 0.6, recall => 0.9999);
	SELECT candidates < 1e7 INTO skipped FROM lsh_stats();
	SELECT count(t.a), count(t.a + f.a) > 0.999 * count(t.a) INTO expected, kept
	FROM lsh_nearest(source, 2, NULL, 0.6, recall => 1) t LEFT JOIN found f USING (a, b, similarity, rank);
	SELECT count(*) INTO false_results FROM found JOIN many x ON x.id = a JOIN many y ON y.id = b
	WHERE similarity <> lsh_similarity(to_lsh_set(x.tokens), to_lsh_set(y.tokens)) OR similarity < 0.6 OR x.grp <> y.grp;
	DROP TABLE found;
END $$;
SELECT * FROM check_threshold();

SET client_min_messages = warning;
DROP SCHEMA nearest_brute_force CASCADE;
