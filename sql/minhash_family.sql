-- The MinHash families against brute force: their laws must keep the recall at the threshold.
SET jit = off;

-- 40 groups of 5 sets. Sets of one group overlap to every degree, and differ in size.
CREATE TABLE sets AS
SELECT g * 5 + m AS id,
	to_lsh_set(ARRAY(SELECT g * 1000 + generate_series(m * (g % 7), (4 + g * g % 97) * (4 + m) / 4 + m * (g % 7)))) AS value
FROM generate_series(0, 39) g, generate_series(0, 4) m;

-- Runs lsh_pairs at a threshold that some pair meets exactly.
CREATE FUNCTION against_brute_force(expression text, measure text, recall float8,
	OUT enough_pairs bool, OUT recalled bool, OUT false_pairs bigint) LANGUAGE plpgsql AS $$
DECLARE
	threshold float8;
BEGIN
	EXECUTE format('CREATE TEMP TABLE hashed AS SELECT id, %s AS value FROM sets', expression);
	CREATE TEMP TABLE truth AS
	SELECT a.id AS a, b.id AS b, lsh_similarity(a.value, b.value, measure) AS similarity
	FROM hashed a JOIN hashed b ON a.id < b.id OR (measure = 'containment' AND a.id > b.id)
	WHERE lsh_similarity(a.value, b.value, measure) >= 0.6;
	SELECT min(similarity) INTO threshold FROM truth;
	SELECT count(t.a) > 100, count(t.a + p.a) >= recall * count(t.a), count(*) - count(t.a)
	INTO enough_pairs, recalled, false_pairs
	FROM truth t FULL JOIN lsh_pairs('SELECT id, value FROM hashed', threshold, measure => measure,
		recall => recall, generator => CASE WHEN recall < 1 THEN 'lsh' ELSE 'auto' END) p USING (a, b);
	DROP TABLE hashed, truth;
END $$;

SELECT expression, measure, recall, outcome.*
FROM (VALUES
	('value', 'cosine', 0.99),
	('value', 'containment', 0.99),
	('minhash(value)', 'jaccard', 0.99),
	('minhash(value)', 'cosine', 0.99),
	('minhash(value)', 'containment', 0.99),
	('minhash(value)', 'containment', 1),
	('minhash(value, 1000, 1)', 'jaccard', 0.99),
	('minhash(value, 101, 2)', 'jaccard', 0.99),
	('minhash(value, 101, 2)', 'cosine', 1),
	('minhash(value, 5, 32)', 'jaccard', 0.99),
	('minhash(value, 1, 16)', 'jaccard', 0.99),
	('minhash(value, 700, method => ''classic'')', 'jaccard', 1),
	('minhash(value, 700, method => ''rotation'')', 'jaccard', 0.99)) cases (expression, measure, recall),
	against_brute_force(expression, measure, recall) outcome;

DROP TABLE sets;
DROP FUNCTION against_brute_force;
