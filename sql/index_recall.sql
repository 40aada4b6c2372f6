-- Recall on pairs planted exactly at the threshold, which is the worst case of the promise.
SET jit = off;
SET lsh.enable_join = off;
SET enable_seqscan = off;

-- Pair n shares `common` tokens; the row has `row_only` more and the probe `probe_only`.
-- Filler rows of the same size make the tables cheaper than a scan, where they can serve.
CREATE FUNCTION recall(measure text, threshold float8, common int, row_only int, probe_only int,
	pairs int, tables int = 20, OUT at_threshold bool, OUT recalled bool, OUT by_tables bool) LANGUAGE plpgsql AS $$
DECLARE
	got int;
	stride bigint := common + row_only + probe_only;
	filler int := CASE WHEN stride <= 100 AND threshold >= 0.7 THEN 8000 ELSE 0 END;
BEGIN
	CREATE TEMP TABLE planted AS
	SELECT n, to_lsh_set(ARRAY(SELECT generate_series(n * stride + 1, n * stride + row_only + common))) AS value,
		CASE WHEN n <= pairs THEN
			to_lsh_set(ARRAY(SELECT generate_series(n * stride + row_only + 1, (n + 1) * stride))) END AS probe
	FROM generate_series(1, pairs + filler) n;
	EXECUTE format('CREATE INDEX ON planted USING lsh (value) WITH (seed = %s, l = %s)', stride, tables);
	SELECT bool_and(lsh_similarity(probe, value, measure) = threshold) INTO at_threshold FROM planted;

	PERFORM lsh_stats_reset();
	SELECT count(*) INTO got FROM planted p JOIN planted r ON lsh_similar(p.probe, r.value, threshold, measure);
	ASSERT (lsh_stats()).returned = got, 'the index was not used';
	by_tables := (lsh_stats()).candidates < pairs * 10;

	-- Two standard errors under 0.99.
	recalled := got >= pairs * 0.99 - 2 * sqrt(pairs * 0.99 * 0.01);
	DROP TABLE planted;
END $$;

SELECT threshold, common + row_only + probe_only AS tokens, outcome.*
FROM (VALUES
	(0.3, 3, 3, 4, 1000), (0.3, 30, 35, 35, 1000), (0.3, 150, 175, 175, 500), (0.3, 1500, 1750, 1750, 200),
	(0.5, 2, 1, 1, 1000), (0.5, 48, 0, 48, 1000), (0.5, 49, 49, 0, 1000), (0.5, 2500, 1250, 1250, 200),
	(0.8, 4, 1, 0, 2000), (0.8, 40, 5, 5, 2000), (0.8, 64, 8, 8, 2000), (0.8, 4000, 500, 500, 200),
	(0.95, 19, 0, 1, 2000), (0.95, 76, 2, 2, 2000), (0.95, 4750, 125, 125, 200)
) cases(threshold, common, row_only, probe_only, pairs),
	recall('jaccard', threshold, common, row_only, probe_only, pairs) outcome;

-- Small sets cannot be right at the threshold. These pairs are the least similar that their sizes allow.
SELECT common + row_only AS row_size, common + probe_only AS probe_size, recalled, by_tables
FROM (VALUES (3, 0, 0), (5, 0, 1), (6, 0, 1), (9, 0, 2), (9, 1, 1), (13, 1, 2)) cases(common, row_only, probe_only),
	recall('jaccard', 0.8, common, row_only, probe_only, 2000) outcome;

-- In few tables, a search also compares the keys beyond their prefix.
-- The numbers of pairs end a table's directory at different bits of a hash.
SELECT threshold, common + row_only + probe_only AS tokens, outcome.*
FROM (VALUES (0.7, 7, 1, 2, 2000), (0.75, 15, 2, 3, 9000), (0.8, 16, 2, 2, 2000),
	(0.8, 64, 8, 8, 2000)) cases(threshold, common, row_only, probe_only, pairs),
	recall('jaccard', threshold, common, row_only, probe_only, pairs, tables => 9) outcome;

-- Cosine and containment of the probe in the row, with sizes up to a thousandfold apart.
SELECT measure, threshold, common + row_only AS row_size, common + probe_only AS probe_size, outcome.*
FROM (VALUES
	('cosine', 0.5, 2, 2, 2, 1000), ('cosine', 0.5, 25, 75, 0, 1000), ('cosine', 0.9, 81, 9, 9, 1000),
	('cosine', 0.03125, 4, 4092, 0, 100),
	('containment', 0.5, 40, 60, 40, 1000), ('containment', 0.8, 4, 4996, 1, 100),
	('containment', 1, 60, 30, 0, 1000), ('containment', 0.001, 5, 0, 4995, 100)
) cases(measure, threshold, common, row_only, probe_only, pairs),
	recall(measure, threshold, common, row_only, probe_only, pairs) outcome;

-- With lsh.probe = tables, retrieval follows the b-bit paper's formula, in buffers and segments.
CREATE TABLE planted (n int, value lsh_set);
CREATE INDEX narrow ON planted USING lsh (value) WITH (k = 6, l = 10, bits = 2);
INSERT INTO planted
SELECT n, to_lsh_set(ARRAY(SELECT generate_series(n * 40 + 1, n * 40 + 30))) FROM generate_series(1, 3000) n;
CREATE VIEW retrieved AS
SELECT count(*) / 3000.0 AS share FROM generate_series(1, 3000) p JOIN planted
	ON lsh_similar(value, to_lsh_set(ARRAY(SELECT generate_series(p * 40 + 11, p * 40 + 40))), 0.1);
SET lsh.probe = tables;
SELECT abs(share - lsh_retrieval_probability(0.5, 6, 10, 2)) < 0.03 AS as_the_formula FROM retrieved;
DROP INDEX narrow;
CREATE INDEX wide ON planted USING lsh (value) WITH (k = 5, l = 20, bits = 8);
SELECT abs(share - lsh_retrieval_probability(0.5, 5, 20, 8)) < 0.03 AS as_the_formula FROM retrieved;
RESET lsh.probe;
SELECT share = 1 AS all_found FROM retrieved;

DROP VIEW retrieved;
DROP TABLE planted;
DROP FUNCTION recall;
