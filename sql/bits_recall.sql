-- Recall on bit strings exactly at the threshold, however their bits are distributed.
SET jit = off;
SELECT setseed(0.75);

-- `ones` is the chance of a one. The `apart` bits that differ are scattered, or all among the first few, or in a run.
CREATE FUNCTION plant(length int, apart int, ones float8, pattern text, pairs int) RETURNS void LANGUAGE sql AS $$
	CREATE TABLE planted AS
	SELECT id, lsh_bits(string_agg(bit::int::text, '' ORDER BY place)::varbit) AS a,
		lsh_bits(string_agg((bit <> (turn <= apart))::int::text, '' ORDER BY place)::varbit) AS b
	FROM (SELECT id, place, random() < ones AS bit, row_number() OVER (PARTITION BY id ORDER BY CASE pattern
			WHEN 'scattered' THEN random() WHEN 'first few' THEN random() + (place > 2 * apart)::int ELSE (place + id) % length END) AS turn
		FROM generate_series(1, pairs) id, generate_series(1, length) place) bits
	GROUP BY id;
$$;

CREATE FUNCTION recalls(length int, apart int, ones float8, pattern text, pairs int,
	OUT by_index float8, OUT pruned boolean, OUT by_join float8) LANGUAGE plpgsql AS $$
DECLARE
	threshold float8 := (length - apart)::float8 / length;
BEGIN
	PERFORM plant(length, apart, ones, pattern, pairs);

	-- Strangers make the tables worth using.
	INSERT INTO planted SELECT -i, lsh_bits(substring(('x' || repeat(md5(i::text), 8))::varbit FOR length)) FROM generate_series(1, 20000) i;
	CREATE INDEX ON planted USING lsh (a);
	ANALYZE planted;
	PERFORM lsh_stats_reset();
	SELECT avg((id = ANY (ARRAY(SELECT id FROM planted WHERE lsh_similar(a, q.b, threshold))))::int) INTO by_index
	FROM planted q WHERE id > 0;
	SELECT candidates BETWEEN pairs / 2 AND pairs * 2000 INTO pruned FROM lsh_stats();

	SET LOCAL lsh.probe = tables;
	SELECT count(*)::float8 / pairs INTO by_join
	FROM lsh_pairs('SELECT id, a FROM planted WHERE id > 0', threshold, 'SELECT id, b FROM planted WHERE id > 0') WHERE a = b;
	SET LOCAL lsh.probe = auto;
	DROP TABLE planted;
END
$$;

SELECT cases.*, by_index >= 0.99 AS by_index, pruned, by_join >= 0.99 AS by_join
FROM (VALUES (64, 6, 0.5, 'scattered', 1500), (64, 6, 0.2, 'first few', 1500), (64, 6, 0.5, 'run', 1000),
	(100, 3, 0.9, 'scattered', 1000), (1024, 100, 0.5, 'first few', 200)) cases (length, apart, ones, pattern, pairs),
	recalls(length, apart, ones, pattern, pairs);

-- A lower recall lets some pairs go, and no more than it says.
SET lsh.recall = 0.7;
SELECT by_index BETWEEN 0.7 AND 0.999 AS by_index, by_join BETWEEN 0.7 AND 0.999 AS by_join FROM recalls(64, 6, 0.5, 'scattered', 1000);

DROP FUNCTION recalls, plant;
