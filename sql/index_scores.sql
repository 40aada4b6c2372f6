-- Comparisons and sorts of scores use an index, and give the answer of a sequential scan.
SET jit = off;
SET max_parallel_workers_per_gather = 0;
SELECT setseed(0.3) \gset

-- Fifty groups of similar rows, with short and long sets, and some NULL and empty ones.
CREATE TABLE items AS
SELECT id, array_to_string(members, ' ') AS body, to_lsh_set(members) AS tokens,
	to_lsh_vector(weights) AS vector, minhash(members) AS signature, simhash(weights) AS projected
FROM generate_series(1, 2000) id, LATERAL (
	SELECT ARRAY(SELECT CASE WHEN random() < id / 3000.0 THEN id * 1000 ELSE id % 50 * 200 END + n
				 FROM generate_series(1, 10 + id % 2 * 70 + id % 7) n) AS members,
		ARRAY(SELECT sin(id % 50 * d) + (random() - 0.5) * id / 700 FROM generate_series(1, 24) d) AS weights
	OFFSET 0) made;
INSERT INTO items (id) VALUES (2001), (2002);
INSERT INTO items VALUES (2003, '', shingles(''), to_lsh_vector(array_fill(0::float8, '{24}')), minhash('{}'::int[]), NULL);
ALTER TABLE items ADD PRIMARY KEY (id);
CREATE INDEX lsh_body ON items USING lsh (body);
CREATE INDEX lsh_tokens ON items USING lsh (tokens);
CREATE INDEX lsh_vector ON items USING lsh (vector);
CREATE INDEX lsh_signature ON items USING lsh (signature);
CREATE INDEX lsh_projected ON items USING lsh (projected);
CREATE TABLE parts (id int, tokens lsh_set) PARTITION BY HASH (id);
CREATE TABLE parts0 PARTITION OF parts FOR VALUES WITH (MODULUS 2, REMAINDER 0);
CREATE TABLE parts1 (tokens lsh_set, id int);
ALTER TABLE parts ATTACH PARTITION parts1 FOR VALUES WITH (MODULUS 2, REMAINDER 1);
INSERT INTO parts SELECT id, tokens FROM items;
CREATE INDEX ON parts USING lsh (tokens);
CREATE TABLE probes AS SELECT * FROM items WHERE id IN (10, 11, 2001, 2003);
VACUUM ANALYZE items, parts, probes;

-- In a query, @tokens stands for that column of row `probe`, as a constant.
CREATE FUNCTION compare(query text, probe int = 11, OUT indexed bool, OUT same bool, OUT n int)
LANGUAGE plpgsql AS $$
DECLARE
	name text;
	constant text;
	found text[];
	truth text[];
BEGIN
	FOREACH name IN ARRAY '{body, tokens, vector, signature, projected}'::text[] LOOP
		EXECUTE format('SELECT format(''%%L::%%s'', %1$I, pg_typeof(%1$I)) FROM items WHERE id = $1', name)
		INTO constant USING probe;
		query := replace(query, '@' || name, constant);
	END LOOP;
	PERFORM lsh_stats_reset();
	EXECUTE format('SELECT ARRAY(%s)::text[]', query) INTO found;
	indexed := (lsh_stats()).candidates > 0;
	SET LOCAL enable_indexscan = off;
	SET LOCAL enable_bitmapscan = off;
	PERFORM lsh_stats_reset();
	EXECUTE format('SELECT ARRAY(%s)::text[]', query) INTO truth;
	ASSERT (lsh_stats()).candidates = 0;
	SET LOCAL enable_indexscan = on;
	SET LOCAL enable_bitmapscan = on;
	same := found = truth;
	n := cardinality(found);
END $$;

-- These settings would lose most rows of an ordinary search.
SET lsh.recall = 0.001;
SET lsh.probe = tables;
SET lsh.enable_join = off;
SET lsh.enable_cached_scan = off;
SET random_page_cost = 1;

SELECT outcome.*, condition FROM (VALUES
	('lsh_similarity(tokens, @tokens) >= 0.5'),
	('lsh_similarity(@tokens, tokens) > 0.5'),
	('0.5 <= lsh_similarity(tokens, @tokens)'),
	('lsh_similarity(tokens, @tokens) >= 0.5::real'),
	('lsh_similarity(tokens, @tokens) >= 1'),
	('lsh_similarity(tokens, @tokens) = 1'),
	('lsh_similarity(tokens, @tokens) >= (SELECT 0.5)'),
	('lsh_similarity(tokens, @tokens) BETWEEN 0.5 AND 0.7'),
	('NOT lsh_similarity(tokens, @tokens) < 0.5'),
	('lsh_similarity(tokens, @tokens, ''cosine'') >= 0.7'),
	('lsh_similarity(tokens, @tokens, ''containment'') >= 0.7'),
	('lsh_similarity(@tokens, tokens, ''containment'') >= 0.7'),
	('tokens <-> @tokens <= 0.5'),
	('tokens <-> @tokens = 0'),
	('0.3 > (@tokens <=> tokens)'),
	('1 - (vector <=> @vector) >= 0.8'),
	('100 * lsh_similarity(tokens, @tokens) >= 50'),
	('round(lsh_similarity(tokens, @tokens)::numeric, 1) >= 0.6'),
	('(lsh_similarity(tokens, @tokens) * 10)::int >= 6'),
	('lsh_similarity(tokens, @tokens)::real >= 0.5'),
	('lsh_similarity(tokens, @tokens)::numeric(2, 1) >= 0.6'),
	('1 - lsh_similarity(tokens, @tokens)::numeric <= 0.5'),
	('floor(10 * lsh_similarity(tokens, @tokens)) >= 6'),
	('ceil(10 * lsh_similarity(tokens, @tokens)) >= 6'),
	('trunc((tokens <-> @tokens)::numeric, 1) <= 0.4'),
	('round(lsh_similarity(tokens, @tokens)::numeric, 1) >= (SELECT 0.6)'),
	('(lsh_similarity(tokens, @tokens)::numeric * 10)::int >= (SELECT 6)'),
	('lsh_similarity(tokens, @tokens)::numeric >= (SELECT 1e400)'),
	('coalesce(lsh_similarity(tokens, @tokens) >= 0.5, false)'),
	('lsh_similarity(body, @body) >= 0.5'),
	('lsh_similarity(signature, @signature) >= 0.5'),
	('lsh_similarity(projected, @projected, estimator => ''MLE'') >= 0.8'),
	('lsh_similarity(tokens, @tokens) >= 0.7 OR vector <=> @vector < 0.05'),
	('lsh_similarity(tokens, @tokens) >= 0.7 AND id > 100 OR id = 5'),
	('lsh_similarity(tokens, @tokens) >= 0.5 AND lsh_similarity(tokens, @tokens, ''cosine'') >= 0.9'),
	('lsh_similarity(tokens, @tokens) >= 7'),
	('(lsh_similarity(tokens, @tokens) >= 0.5) IS TRUE'),
	('lsh_similar(tokens, @tokens, 0.5, ''default'', 1) IS TRUE'),
	('0.6 * lsh_similarity(tokens, @tokens) + 0.4 * lsh_similarity(vector, @vector) > 0.8'),
	('(lsh_similarity(body, @body) + lsh_similarity(tokens, @tokens)) / 2 >= (SELECT 0.8)'),
	('(lsh_similarity(body, @body) + lsh_similarity(tokens, @tokens)) / 2 >= 1'),
	('(tokens <-> @tokens) + (vector <=> @vector) * 2 < 0.4'),
	('lsh_similarity(tokens, @tokens) - 0.1 * lsh_similarity(vector, @vector) >= 0.5'),
	('2 * lsh_similarity(body || '' '', @body) + lsh_similarity(tokens, @tokens) > 2.5'),
	('lsh_similarity(tokens, @tokens) + coalesce(lsh_similarity(nullif(body, @body), @body), 1) > 1.7'),
	('coalesce(lsh_similarity(tokens, @tokens), 0.5) > 0.5'),
	('0.3 >= coalesce(tokens <-> @tokens, 1)'),
	-- No index can serve these.
	('coalesce(lsh_similarity(tokens, @tokens), 0.5) >= 0.5'),
	('coalesce(tokens <-> @tokens, 0) < 0.3'),
	('coalesce(lsh_similarity(tokens, @tokens) >= 0.5, true)'),
	('(lsh_similarity(tokens, @tokens) >= 0.5) IS NOT FALSE'),
	('coalesce(lsh_similarity(tokens, @tokens), 1) > 0.9'),
	('lsh_similarity(tokens, @tokens) + id / 1000.0 > 1.9'),
	('lsh_similarity(tokens, @tokens) <= 0.5'),
	('lsh_similarity(tokens, @tokens) >= id / 1000.0'),
	('tokens <-> @tokens > 0.5'),
	('lsh_similarity(projected, @projected, estimator => ''linear'') >= 0.8')) cases(condition),
	compare('SELECT id FROM items WHERE ' || condition || ' ORDER BY id + 0') outcome;

-- A bound right at a row's score keeps the row, however it is spelt.
SELECT bool_and(indexed) AS indexed, bool_and(same) AS same, count(*) FROM (
	SELECT DISTINCT lsh_similarity(i.tokens, p.tokens) AS score FROM items i, probes p
	WHERE p.id = 10 AND i.id % 50 = 10 AND i.id < 700) scores,
	unnest(ARRAY[format('lsh_similarity(tokens, @tokens) >= %s', score),
				 format('tokens <-> @tokens <= %s', 1 - score),
				 format('1 - (tokens <-> @tokens) >= %s', 1 - (1 - score))]) condition,
	compare('SELECT id FROM items WHERE ' || condition || ' ORDER BY id + 0', 10);

-- Bounds out of range are no error, also when they arrive after planning.
SELECT bound, array_agg(n ORDER BY place) AS n, bool_and(same) AS same, bool_or(indexed) AS indexed
FROM unnest('{-Infinity, -2, -0.5, 0, 1.5, 1e308, Infinity, NaN, NULL}'::float8[]) bound,
	unnest(ARRAY['lsh_similarity(tokens, @tokens) >=', 'lsh_similarity(tokens, @tokens) >',
				 'signature <-> @signature <=', 'projected <-> @projected <']) WITH ORDINALITY c(condition, place),
	compare(format('SELECT count(*) FROM items WHERE %s (SELECT %L::float8) GROUP BY id ORDER BY id + 0',
				   condition, bound))
GROUP BY bound ORDER BY bound;

-- Sorts. The probes are a short set, a long one, a NULL and an empty one.
SELECT array_agg(indexed ORDER BY probe) AS indexed, bool_and(same) AS same, tail FROM (VALUES
	('ORDER BY lsh_similarity(tokens, @tokens) DESC, id LIMIT 10'),
	('ORDER BY lsh_similarity(tokens, @tokens) DESC NULLS LAST, id DESC LIMIT 10 OFFSET 5'),
	('ORDER BY lsh_similarity(tokens, @tokens, ''containment'') DESC, id LIMIT 10'),
	('ORDER BY lsh_similarity(@tokens, tokens, ''containment'') DESC, id LIMIT 10'),
	('ORDER BY lsh_similarity(body, @body) DESC, id LIMIT 10'),
	('ORDER BY lsh_similarity(signature, @signature) DESC, id LIMIT 10'),
	('ORDER BY 1 - (vector <=> @vector) DESC, id LIMIT 10'),
	('ORDER BY round(lsh_similarity(tokens, @tokens)::numeric, 1) DESC, id LIMIT 10'),
	('ORDER BY tokens <-> @tokens, id LIMIT 10'),
	('ORDER BY tokens <-> @tokens NULLS FIRST, id LIMIT 10'),
	('WHERE id > 100 ORDER BY tokens <=> @tokens, id LIMIT 10'),
	('WHERE lsh_similarity(tokens, @tokens) > 0.1 ORDER BY lsh_similarity(tokens, @tokens) DESC, id LIMIT 10'),
	-- No index can serve these.
	('ORDER BY lsh_similarity(tokens, @tokens), id LIMIT 10'),
	('ORDER BY tokens <-> @tokens DESC, id LIMIT 10')) cases(tail),
	unnest('{10, 11, 2001, 2003}'::int[]) probe, compare('SELECT id FROM items ' || tail, probe)
GROUP BY tail ORDER BY tail COLLATE "C";

-- Views, subqueries, partitions and joins.
CREATE VIEW scored AS SELECT p.id AS probe, i.id, lsh_similarity(i.tokens, p.tokens) AS score FROM items i, probes p;
SELECT outcome.*, query FROM (VALUES
	('SELECT (probe, id) FROM scored WHERE score >= 0.6 ORDER BY 1'),
	('SELECT id FROM (SELECT id, tokens <-> @tokens AS d FROM items) s WHERE d < 0.4 ORDER BY id + 0'),
	('SELECT id FROM (SELECT id, tokens <-> @tokens AS d FROM items ORDER BY d, id) s LIMIT 5'),
	('SELECT id FROM parts WHERE lsh_similarity(tokens, @tokens) >= 0.6 ORDER BY id'),
	('SELECT id FROM parts ORDER BY lsh_similarity(tokens, @tokens) DESC, id LIMIT 10'),
	('SELECT (p.id, i.id) FROM probes p LEFT JOIN parts i ON i.tokens <-> p.tokens < 0.4 ORDER BY 1'),
	('SELECT (p.id, i.id) FROM probes p JOIN items i ON i.tokens <-> p.tokens < p.id / 30.0 AND p.id < 99 ORDER BY 1'),
	('SELECT (p.id, i.id) FROM probes p JOIN items i ON i.tokens <-> p.tokens < 0.2 OR i.id = p.id ORDER BY 1'),
	('SELECT id FROM probes p WHERE NOT EXISTS (SELECT FROM items i WHERE lsh_similarity(i.body, p.body) > 0.7) ORDER BY 1'),
	('SELECT (SELECT id FROM items i ORDER BY lsh_similarity(i.body, p.body) DESC NULLS LAST, id LIMIT 1 OFFSET 1) FROM probes p'),
	('SELECT max(lsh_similarity(tokens, @tokens)) FROM items WHERE id <> 11')) cases(query),
	compare(query) outcome;

-- Calls that stand by themselves in FROM.
SELECT outcome.*, query FROM (VALUES
	('SELECT id FROM items, lsh_similarity(body, @body) score WHERE score >= 0.6 ORDER BY id + 0'),
	('SELECT id FROM parts, lsh_similarity(tokens, @tokens) score WHERE score >= 0.6 ORDER BY score DESC, id LIMIT 5'),
	('SELECT score FROM items, lsh_similarity(body, @body) score ORDER BY score DESC LIMIT 10'),
	('SELECT id FROM items, shingles(body) s, lsh_similar(s, shingles(@body), 0.6, ''default'', 1) ok WHERE ok ORDER BY id + 0'),
	('SELECT id FROM items LEFT JOIN lsh_similarity(vector, @vector) score ON true WHERE score > 0.9 ORDER BY id + 0'),
	-- No index can serve these.
	('SELECT id FROM items LEFT JOIN lsh_similarity(tokens, @tokens) score ON score >= 0.6 ORDER BY id + 0'),
	('SELECT id FROM items WHERE NOT EXISTS (SELECT FROM lsh_similarity(tokens, @tokens) score WHERE score >= 0.6) ORDER BY id + 0'),
	('SELECT id FROM items, unnest(ARRAY[lsh_similarity(tokens, @tokens), 1]) score WHERE score >= 0.6 ORDER BY id + 0'),
	('SELECT id FROM parts, lsh_similarity(tokens, @tokens) score ORDER BY score DESC, id LIMIT 5')) cases(query),
	compare(query) outcome;

-- Far neighbours of a long set are checked in batches, and still come in order.
SET enable_sort = off;
SELECT * FROM compare('SELECT lsh_similarity(body, @body) FROM items ORDER BY 1 DESC LIMIT 1500');
RESET enable_sort;

-- The join node takes the same spellings.
SET lsh.enable_join = on;
SET enable_nestloop = off;
CREATE VIEW sample AS SELECT * FROM items WHERE id % 50 < 3;
SELECT lsh_stats_reset();
SELECT count(*) FROM sample a, sample b
WHERE 0.6 * lsh_similarity(a.tokens, b.tokens) + 0.4 * lsh_similarity(a.vector, b.vector) > 0.8
UNION ALL
SELECT count(*) FROM sample a, sample b WHERE lsh_similar(a.tokens, b.tokens, 0.6, 'default', 1) IS TRUE;
SELECT verified BETWEEN 1 AND 120 * 120 AS pruned FROM lsh_stats();
SELECT count(*) FILTER (WHERE 0.6 * lsh_similarity(a.tokens, b.tokens) + 0.4 * lsh_similarity(a.vector, b.vector) > 0.8),
	count(*) FILTER (WHERE lsh_similarity(a.tokens, b.tokens) >= 0.6)
FROM sample a, sample b;

-- A bound ends a nearest-neighbour scan that cannot fill its LIMIT.
RESET ALL;
SET enable_sort = off;
SELECT tokens, body FROM items WHERE id = 11 \gset
SELECT lsh_stats_reset();
SELECT count(*) FROM (SELECT FROM items WHERE tokens <-> :'tokens' < 0.2 ORDER BY tokens <-> :'tokens' LIMIT 100) s;
SELECT verified BETWEEN 1 AND 100 AS stopped FROM lsh_stats();
RESET enable_sort;

-- A generic plan, and the first statement of a connection.
SET plan_cache_mode = force_generic_plan;
PREPARE search(text, float8) AS SELECT count(*) FROM items WHERE lsh_similarity(body, $1) >= $2;
PREPARE best(text, int) AS SELECT id FROM items ORDER BY lsh_similarity(body, $1) DESC NULLS LAST LIMIT $2;
SELECT lsh_stats_reset();
EXECUTE search(:'body', 0.8);
EXECUTE best(:'body', 1);
SELECT verified BETWEEN 2 AND 100 AS by_index FROM lsh_stats();
\c
EXPLAIN (COSTS off) SELECT id FROM items WHERE lsh_similarity(body, 'a') >= 0.8;
\c
EXPLAIN (COSTS off) SELECT id FROM items WHERE tokens <=> shingles('') < 0.25;
\c
EXPLAIN (COSTS off) SELECT id FROM items ORDER BY lsh_similarity(body, 'a') DESC LIMIT 1;

DROP VIEW scored, sample;
DROP TABLE items, parts, probes;
DROP FUNCTION compare;
