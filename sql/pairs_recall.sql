-- The recall of lsh_pairs on pairs exactly at the threshold, and the accuracy of verify => 'bayes'.
CREATE SCHEMA pairs_recall;
SET search_path = pairs_recall, public;
SET jit = off;

-- Rows 2n and 2n + 1 share `shared` tokens, and nothing with other rows.
CREATE FUNCTION planted(pairs int, shared int, a_size int, b_size int)
RETURNS TABLE (id int, value lsh_set) LANGUAGE sql AS $$
	SELECT 2 * n + side, to_lsh_set(ARRAY(
		SELECT generate_series(start, start + CASE side WHEN 0 THEN a_size ELSE b_size END - 1)))
	FROM generate_series(0, pairs - 1) n, generate_series(0, 1) side,
		LATERAL (SELECT n * 20000 + side * (a_size - shared) AS start) s
$$;
CREATE TABLE sets (id int, value lsh_set);

-- At recall 0.99 the misses are at most binomial; allow three standard deviations.
CREATE FUNCTION keeps_recall(measure text, threshold float8, pairs int, shared int, a_size int,
	b_size int, OUT tables bool, OUT scan bool) LANGUAGE plpgsql AS $$
DECLARE
	least_found float8 := 0.99 * pairs - 3 * sqrt(0.01 * pairs);
	count_pairs text := 'SELECT count(*) FROM lsh_pairs(''TABLE sets'', $1, measure => $2,
		generator => ''lsh'', verify => ''lite'') WHERE a % 2 = 0 AND b = a + 1 AND similarity = $1';
	n int8;
BEGIN
	TRUNCATE sets;
	INSERT INTO sets SELECT * FROM planted(pairs, shared, a_size, b_size);
	SET LOCAL lsh.probe = tables;
	EXECUTE count_pairs INTO n USING threshold, measure;
	tables := n >= least_found;
	SET LOCAL lsh.probe = scan;
	EXECUTE count_pairs INTO n USING threshold, measure;
	scan := n >= least_found;
END $$;

SELECT * FROM (VALUES
	('jaccard', 0.3, 1000, 3, 6, 7), ('jaccard', 0.3, 500, 60, 130, 130),
	('jaccard', 0.3, 40, 1500, 1500, 5000),
	('jaccard', 0.5, 1000, 2, 2, 4), ('jaccard', 0.5, 500, 100, 150, 150),
	('jaccard', 0.5, 40, 3000, 4500, 4500),
	('jaccard', 0.8, 1000, 4, 4, 5), ('jaccard', 0.8, 500, 80, 90, 90),
	('jaccard', 0.8, 40, 4000, 4000, 5000),
	('jaccard', 0.95, 1000, 19, 19, 20), ('jaccard', 0.95, 500, 190, 195, 195),
	('jaccard', 0.95, 40, 4750, 4875, 4875),
	('cosine', 0.5, 1000, 4, 4, 16), ('cosine', 0.75, 500, 75, 100, 100),
	('containment', 0.8, 500, 8, 10, 200), ('containment', 0.75, 100, 3, 4, 4000)
) c (measure, threshold, pairs, shared, a_size, b_size),
	keeps_recall(measure, threshold, pairs, shared, a_size, b_size);

-- A lower recall may miss pairs, and recall 1 misses none.
TRUNCATE sets;
INSERT INTO sets SELECT * FROM planted(1000, 20, 30, 30);
SELECT recall, count(*) >= 1000 * recall AS kept, count(*) = 1000 AS complete
FROM unnest('{0.5,1}'::float8[]) recall,
	lsh_pairs('TABLE sets', 0.5, recall => recall, generator => 'lsh', verify => 'lite')
GROUP BY recall ORDER BY recall;

-- BayesLSH on pairs spread evenly from dissimilar to equal.
CREATE TABLE spread AS
SELECT id, to_lsh_set(tokens) AS set, to_lsh_vector(tokens, array_fill(1::float8, '{100}')) AS vector
FROM generate_series(0, 999) id,
	LATERAL (SELECT ARRAY(SELECT id / 2 * 1000 + id % 2 * (id / 2 % 70) + i FROM generate_series(1, 100) i)
		AS tokens) t;

CREATE FUNCTION bayes(value text, exact text, measure text, generator text,
	OUT recall bool, OUT accurate bool, OUT estimated bool) LANGUAGE plpgsql AS $$
BEGIN
	EXECUTE format($query$
		SELECT count(f.a) FILTER (WHERE s >= 0.7) >= 0.97 * count(*) FILTER (WHERE s >= 0.7),
			count(*) FILTER (WHERE f.a IS NOT NULL AND (abs(f.similarity - s) < 0.05) IS NOT TRUE)
				<= 0.05 * count(f.a),
			bool_or(f.similarity <> s)
		FROM lsh_pairs('SELECT id, %1$s FROM spread', 0.7, measure => $1, generator => $2,
				verify => 'bayes') f
			FULL JOIN (SELECT x.id AS a, y.id AS b, lsh_similarity(x.%2$s, y.%2$s, $1) AS s
				FROM spread x JOIN spread y ON y.id = x.id # 1
				WHERE x.id < y.id OR $1 = 'containment') t USING (a, b)$query$, value, exact)
	INTO recall, accurate, estimated USING measure, generator;
END $$;

SET work_mem = '256kB';
SELECT * FROM (VALUES
	('set', 'set', 'jaccard', 'lsh'), ('set', 'set', 'jaccard', 'allpairs'),
	('set', 'set', 'jaccard', 'ppjoin'), ('set', 'set', 'cosine', 'auto'),
	('set', 'set', 'containment', 'auto'), ('vector', 'vector', 'cosine', 'lsh'),
	('vector', 'vector', 'cosine', 'allpairs'), ('vector', 'vector', 'jaccard', 'auto'),
	('minhash(set, 1024)', 'set', 'jaccard', 'auto'), ('simhash(vector, 2048)', 'vector', 'cosine', 'auto')
) c (value, exact, measure, generator), bayes(value, exact, measure, generator);

SET client_min_messages = warning;
DROP SCHEMA pairs_recall CASCADE;
