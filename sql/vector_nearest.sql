-- Searches of dense vectors, against brute force: shapes of data, and of an index's history.

SET jit = off;
SET enable_seqscan = off;
SELECT setseed(0.25) \gset

-- Random numbers within `spread` of `middle`.
CREATE FUNCTION pg_temp.draw(dimensions int, middle float8, spread float8) RETURNS float8[]
BEGIN ATOMIC
	SELECT array_agg(middle + spread * (2 * random() - 1)) FROM generate_series(1, dimensions);
END;

-- It is temporary, so that no other session can keep vacuum from removing its rows.
CREATE TEMP TABLE items (id serial, v lsh_vector);
ALTER TABLE items ALTER v SET STORAGE EXTERNAL;
CREATE TABLE probes (q lsh_vector);

CREATE PROCEDURE pg_temp.add(rows int, dimensions int, middle float8, spread float8)
BEGIN ATOMIC
	INSERT INTO items (v) SELECT to_lsh_vector(pg_temp.draw(dimensions, middle, spread)) FROM generate_series(1, rows);
	INSERT INTO probes SELECT to_lsh_vector(pg_temp.draw(dimensions, middle, spread)) FROM generate_series(1, 20);
END;

-- For each probe: the nearest rows, and those that reach the similarity of the last of them.
-- `checks` is the mean number of table rows that a nearest-neighbour search read.
CREATE FUNCTION pg_temp.measure(wanted int, OUT nearest float8, OUT within float8, OUT wrong bigint, OUT checks float8)
LANGUAGE plpgsql AS $$
DECLARE
	probe lsh_vector;
	last float8;
	hits bigint := 0;
	reached bigint := 0;
	matches bigint := 0;
	searches int := 0;
BEGIN
	wrong := 0;
	checks := 0;
	FOR probe IN SELECT q FROM probes LOOP
		WITH scored AS MATERIALIZED (SELECT lsh_similarity(v, probe) AS s FROM items WHERE v IS NOT NULL),
			best AS (SELECT s FROM scored ORDER BY s DESC FETCH FIRST (wanted) ROWS WITH TIES)
		SELECT min(s), matches + count(*) INTO last, matches FROM best;

		PERFORM lsh_stats_reset();
		SELECT hits + count(DISTINCT id) FILTER (WHERE lsh_similarity(v, probe) >= last) INTO hits
		FROM (SELECT * FROM items ORDER BY v <=> probe LIMIT wanted) AS found;
		ASSERT (SELECT candidates FROM lsh_stats()) > 0;
		checks := checks + (SELECT verified FROM lsh_stats());

		SELECT reached + count(DISTINCT id), wrong + count(*) - count(DISTINCT id) FILTER (WHERE lsh_similarity(v, probe) >= last)
		INTO reached, wrong FROM items WHERE lsh_similar(v, probe, last);
		searches := searches + 1;
	END LOOP;
	nearest := hits::float8 / searches / wanted;
	within := reached::float8 / matches;
	checks := checks / searches;
END $$;

CREATE FUNCTION pg_temp.judge(wanted int, most_checks int, OUT recall_kept bool, OUT wrong bigint, OUT few_checks bool)
BEGIN ATOMIC
	SELECT least(nearest, within) >= 0.985, wrong, checks <= most_checks FROM pg_temp.measure(wanted);
END;

CREATE FUNCTION pg_temp.try(rows int, dimensions int, middle float8, spread float8,
	OUT recall_kept bool, OUT wrong bigint, OUT few_checks bool) LANGUAGE plpgsql AS $$
BEGIN
	TRUNCATE items, probes;
	CALL pg_temp.add(rows, dimensions, middle, spread);
	CREATE INDEX ON items USING lsh (v);
	SELECT * INTO recall_kept, wrong, few_checks FROM pg_temp.judge(10, 40);
	DROP INDEX items_v_idx;
END $$;

SELECT name, (t).* FROM (
	SELECT name, pg_temp.try(rows, dimensions, middle, spread) AS t
	FROM (VALUES ('two dimensions', 1500, 2, 0, 1), ('spread', 1500, 100, 0, 1), ('not negative', 600, 600, 1, 1),
			('a cone of a degree', 1500, 100, 1, 0.02), ('tiny weights', 500, 50, 0, 1e-200),
			('long', 80, 1100, 0, 1), ('the longest', 20, 16384, 1, 0.1)) AS c(name, rows, dimensions, middle, spread)
	OFFSET 0) AS tried;

-- In one dimension, every row ties with half of the others.
SELECT recall_kept, wrong FROM pg_temp.try(300, 1, 0, 1);

-- An index that was built empty centres on its first row. Rows lie in segments and a pending list.
TRUNCATE items, probes;
CREATE INDEX ON items USING lsh (v);
INSERT INTO items (v) VALUES (NULL), (to_lsh_vector(array_fill(0, ARRAY[64])));
CALL pg_temp.add(1000, 64, 1, 0.02);
SELECT * FROM pg_temp.judge(10, 40);
CALL pg_temp.add(1000, 64, 0, 1);
SELECT * FROM pg_temp.judge(10, 40);
SELECT lsh_index_check('items_v_idx');

-- Later rows are unlike those at the build: all around a narrow cone, and in the opposite one.
TRUNCATE items, probes;
CALL pg_temp.add(600, 64, 1, 0.02);
REINDEX TABLE items;
CALL pg_temp.add(1000, 64, 0, 1);
SELECT * FROM pg_temp.judge(10, 40);
CALL pg_temp.add(400, 64, -1, 0.02);
SELECT recall_kept, wrong FROM pg_temp.judge(10, 0);

-- Zero vectors, NULLs, many copies of one row, and dead rows. Deep scans take several rounds.
INSERT INTO items (v) SELECT to_lsh_vector(array_fill(0, ARRAY[64])) FROM generate_series(1, 30);
INSERT INTO items (v) SELECT NULL FROM generate_series(1, 30);
INSERT INTO items (v) SELECT v FROM items, generate_series(1, 600) WHERE id = (SELECT min(id) + 700 FROM items);
DELETE FROM probes WHERE (ctid::text::point)[1]::int % 5 <> 0;
INSERT INTO probes SELECT v FROM items WHERE id = (SELECT max(id) FROM items);
INSERT INTO probes VALUES (to_lsh_vector(array_fill(0, ARRAY[64])));
DELETE FROM items WHERE id % 3 = 0;
SELECT wanted, recall_kept, wrong FROM unnest(ARRAY[1, 100, 1000]) AS wanted, pg_temp.judge(wanted, 0);
VACUUM items;
SELECT wanted, recall_kept, wrong FROM unnest(ARRAY[10, 1500]) AS wanted, pg_temp.judge(wanted, 0);
SELECT lsh_index_check('items_v_idx');

-- With no LIMIT each row comes once, whatever the recall. At a recall of 1 the order is exact.
CREATE FUNCTION pg_temp.read_all(OUT whole bool, OUT ordered bool) BEGIN ATOMIC
	SELECT bool_and(ids = (SELECT array_agg(id ORDER BY id) FROM items)), bool_and(distances = sorted)
	FROM probes, LATERAL (
		SELECT array_agg(id ORDER BY id), array_agg(d ORDER BY place), array_agg(d ORDER BY d)
		FROM (SELECT *, row_number() OVER () AS place
			FROM (SELECT id, v <=> q AS d FROM items ORDER BY v <=> q OFFSET 0) AS scanned) AS numbered
	) AS s(ids, distances, sorted);
END;
SET enable_sort = off;
SET lsh.recall = 0.5;
SELECT whole FROM pg_temp.read_all();
SET lsh.probe = tables;
SELECT whole FROM pg_temp.read_all();
RESET lsh.probe;
SET lsh.recall = 1;
SELECT * FROM pg_temp.read_all();
SELECT nearest, within, wrong, checks < 700 AS prunes FROM pg_temp.measure(10);
RESET lsh.recall;

-- A filter that few rows pass, and a score that puts NULLs first.
SELECT bool_and(
	ARRAY(SELECT v <=> q FROM items WHERE id % 50 = 1 ORDER BY v <=> q LIMIT 10) =
	ARRAY(SELECT v <=> q FROM items WHERE id % 50 = 1 ORDER BY (v <=> q) + 0 LIMIT 10)) AS filtered,
	bool_and(
	ARRAY(SELECT lsh_similarity(v, q) FROM items ORDER BY lsh_similarity(v, q) DESC LIMIT 40) =
	ARRAY(SELECT lsh_similarity(v, q) FROM items ORDER BY lsh_similarity(v, q) + 0 DESC LIMIT 40)) AS scored
FROM probes;
RESET enable_sort;

-- A threshold that many rows reach does not make a search for the nearest check them all.
ANALYZE items;
RESET enable_seqscan;
SELECT to_lsh_vector(pg_temp.draw(64, 1, 0.02)) AS q \gset
SELECT lsh_stats_reset() \gset
SELECT count(*) FROM (SELECT id FROM items WHERE lsh_similar(v, :'q', 0.7) ORDER BY v <=> :'q' LIMIT 10) AS called;
SELECT count(*) FROM (SELECT id FROM items WHERE v <=> :'q' < 0.3 ORDER BY v <=> :'q' LIMIT 10) AS compared;
SELECT verified BETWEEN 20 AND 100 AS few_checks FROM lsh_stats();
SET enable_seqscan = off;

-- A row always finds itself.
SET lsh.recall = 0.5;
SELECT count(*) AS lost FROM items AS a
WHERE lsh_size(v) > 0 AND id % 4 = 0 AND (SELECT count(*) FROM items AS b WHERE lsh_similar(b.v, a.v, 1) AND b.id = a.id) = 0;
RESET lsh.recall;

-- An index whose rows are all gone takes another length, without its old centres.
DELETE FROM items;
DELETE FROM probes;
VACUUM items;
CALL pg_temp.add(300, 5, 0, 1);
SELECT * FROM pg_temp.judge(10, 40);
SELECT id FROM items ORDER BY v <=> to_lsh_vector('{1, 2}') LIMIT 1;

DROP ROUTINE pg_temp.add, pg_temp.read_all;
DROP TABLE items, probes;
