-- Nearest neighbours against an exact sort.
SET jit = off;
SELECT setseed(0.5) \gset

CREATE TABLE items (id int, tokens lsh_set, vector lsh_vector, signature lsh_signature);
INSERT INTO items
SELECT id, to_lsh_set(members), to_lsh_vector(weights), minhash(members)
FROM generate_series(1, 3000) id, LATERAL (
	SELECT ARRAY(SELECT id % 40 * 50 + (random() * size * 2)::int FROM generate_series(1, size)) AS members,
		ARRAY(SELECT sin(id % 40 * d) + random() - 0.5 FROM generate_series(1, 24) d) AS weights
	FROM (SELECT 3 + id % 40 * id % 7 * 25 AS size) s OFFSET 0) made;
INSERT INTO items SELECT id, NULL, NULL, NULL FROM generate_series(3001, 3010) id;
INSERT INTO items
SELECT id, to_lsh_set('{}'::int[]), to_lsh_vector(array_fill(0::float8, '{24}')), minhash('{}'::int[])
FROM generate_series(3011, 3020) id;
CREATE INDEX ON items USING lsh (tokens);
CREATE INDEX ON items USING lsh (vector);
CREATE INDEX ON items USING lsh (signature);
ANALYZE items;

-- A returned row counts if it is as near as the k-th true neighbour, which is fair to ties.
CREATE FUNCTION nearest(name text, operator text, k int, filter text = 'true',
	OUT recalled bool, OUT k_rows bool, OUT mostly_unchecked bool) LANGUAGE plpgsql AS $$
DECLARE
	query text := format($q$
		SELECT p.id, n.distance FROM items p, LATERAL (
			SELECT i.%1$I %2$s p.%1$I AS distance FROM items i WHERE %3$s
			ORDER BY (i.%1$I %2$s p.%1$I) %%s LIMIT %4$s) n
		WHERE p.id <= 40 $q$, name, operator, replace(filter, '%', '%%'), k);
BEGIN
	PERFORM lsh_stats_reset();
	EXECUTE 'CREATE TEMP TABLE found AS ' || format(query, '');
	ASSERT (lsh_stats()).returned >= 40 * k, 'the index was not used';
	mostly_unchecked := (lsh_stats()).verified < 40 * 500;
	EXECUTE 'CREATE TEMP TABLE truth AS ' || format(query, '+ 0');
	SELECT avg((distance <= farthest)::int) >= current_setting('lsh.recall')::float8, count(*) = 40 * k
	INTO recalled, k_rows
	FROM found JOIN (SELECT id, max(distance) AS farthest FROM truth GROUP BY id) t USING (id);
	DROP TABLE found, truth;
END $$;

SELECT name, operator, outcome.*
FROM unnest('{tokens, vector, signature}'::text[]) name, unnest('{<->, <=>}'::text[]) operator,
	nearest(name, operator, 10) outcome;

-- There is no cap on candidates.
SET enable_sort = off;
SELECT * FROM nearest('tokens', '<->', 1200);
SELECT * FROM nearest('vector', '<->', 5, 'i.id % 300 = 7');
SET lsh.recall = 1;
SELECT name, outcome.* FROM unnest('{tokens, vector, signature}'::text[]) name, nearest(name, '<->', 10) outcome;

-- At recall 1 the whole order is exact. At any recall every row comes once, and nulls come last.
CREATE FUNCTION whole_order(name text, probe int,
	OUT each_once bool, OUT in_order bool, OUT nulls_last bool) LANGUAGE plpgsql AS $$
BEGIN
	PERFORM lsh_stats_reset();
	EXECUTE format($q$
		SELECT count(*) = 3020 AND count(DISTINCT id) = 3020, bool_and(distance >= previous),
			bool_and(distance IS NULL OR previous IS NOT NULL OR place = 1)
		FROM (SELECT *, lag(distance) OVER () AS previous, row_number() OVER () AS place
			FROM (SELECT id, %1$I <-> (SELECT %1$I FROM items WHERE id = %2$s) AS distance
				FROM items ORDER BY 2 LIMIT 5000) ordered) numbered $q$, name, probe)
	INTO each_once, in_order, nulls_last;
	ASSERT (lsh_stats()).returned = 3020, 'the index was not used';
END $$;

-- The probes: a short set, a long one, an empty one and a null.
SELECT name, probe, outcome.*
FROM unnest('{tokens, vector, signature}'::text[]) name, unnest('{7, 11, 3011, 3001}'::int[]) probe,
	whole_order(name, probe) outcome;
SET lsh.recall = 0.01;
SELECT name, each_once, nulls_last
FROM unnest('{tokens, vector, signature}'::text[]) name, whole_order(name, 11);
RESET lsh.recall;
SET lsh.probe = tables;
SELECT each_once, nulls_last FROM whole_order('tokens', 11);
RESET lsh.probe;

-- With a threshold, the matches are sorted exactly, by any number of distances.
SELECT tokens AS a FROM items WHERE id = 11 \gset
SELECT tokens AS b FROM items WHERE id = 51 \gset
SET lsh.recall = 1;
SELECT lsh_stats_reset();
SELECT ARRAY(SELECT (tokens <-> :'a', tokens <=> :'b') FROM items WHERE lsh_similar(tokens, :'a', 0.1)
			 ORDER BY tokens <-> :'a', tokens <=> :'b') =
	ARRAY(SELECT (tokens <-> :'a', tokens <=> :'b') FROM items WHERE lsh_similarity(tokens, :'a') >= 0.1
		  ORDER BY 1) AS same;
SELECT returned > 10 AS by_index FROM lsh_stats();

DROP TABLE items;
DROP FUNCTION nearest, whole_order;
