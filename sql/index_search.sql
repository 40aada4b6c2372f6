-- The index against a sequential scan, through inserts, updates, deletes and vacuums.
SET jit = off;
SET lsh.enable_join = off;
SELECT setseed(0.25) \gset

-- Noisy copies of 60 topics, from 1 to 400 tokens long, with some null and some empty.
CREATE FUNCTION random_set() RETURNS lsh_set LANGUAGE sql AS $$
	SELECT CASE WHEN dice < 0.02 THEN NULL WHEN dice < 0.04 THEN to_lsh_set('{}'::int[])
		ELSE to_lsh_set(ARRAY(
			SELECT CASE WHEN random() < noise THEN (random() * 1e6)::int ELSE topic * 1000 + i END
			FROM generate_series(1, 1 + (topic * topic / 9.0 * (1 - noise))::int) i)) END
	FROM (SELECT random() AS dice, (random() * 60)::int AS topic, random() ^ 2 / 2 AS noise) r
$$;
-- Temporary, so that no other connection's snapshot holds its vacuum back.
CREATE TEMP TABLE items (id serial, value lsh_set);
INSERT INTO items (value) SELECT random_set() FROM generate_series(1, 1000);
CREATE TABLE probes AS SELECT id, value FROM items WHERE id <= 25;
INSERT INTO probes VALUES (-1, NULL), (-2, to_lsh_set('{}'::int[]));
CREATE INDEX items_value ON items USING lsh (value);

CREATE FUNCTION by_index(query text) RETURNS TABLE (probe int, id int) LANGUAGE plpgsql
SET enable_seqscan = off SET enable_material = off AS $$
DECLARE
	searches bigint := pg_stat_get_xact_numscans('items_value'::regclass);
BEGIN
	RETURN QUERY EXECUTE query;
	ASSERT pg_stat_get_xact_numscans('items_value'::regclass) > searches, 'the index was not used';
END $$;
CREATE FUNCTION by_table(query text) RETURNS TABLE (probe int, id int) LANGUAGE plpgsql
SET enable_indexscan = off SET enable_bitmapscan = off AS $$
BEGIN
	RETURN QUERY EXECUTE query;
END $$;

-- Lists each condition that gives a false or doubled row, or too few of the true ones.
CREATE FUNCTION faults() RETURNS TABLE (condition text, recall float8, got bigint, wanted bigint)
LANGUAGE plpgsql AS $$
DECLARE
	query text;
	wrong bigint;
	expected int[];
BEGIN
	PERFORM lsh_index_check('items_value');
	FOREACH condition IN ARRAY ARRAY[
		'i.value % p.value',
		'lsh_similar(i.value, p.value, 0)',
		'lsh_similar(i.value, p.value, 0.2)',
		'lsh_similar(p.value, i.value, 0.8)',
		'lsh_similar(i.value, p.value, 1)',
		'lsh_similar(i.value, p.value, 0.85, ''cosine'')',
		'lsh_similar(i.value, p.value, 0.9, ''containment'')',
		'lsh_similar(p.value, i.value, 0.9, ''containment'')',
		'lsh_similar(i.value, p.value, 0.4) AND lsh_similar(i.value, p.value, 0.8, ''containment'')']
	LOOP
		query := 'SELECT p.id, i.id FROM probes p JOIN items i ON ' || condition;
		expected := ARRAY(SELECT id * 100 + probe FROM by_table(query));
		FOREACH recall IN ARRAY '{1, 0.99}'::float8[] LOOP
			PERFORM set_config('lsh.recall', recall::text, true);
			SELECT count(e), count(n), count(*) FILTER (WHERE e IS NULL OR n > 1)
			INTO wanted, got, wrong
			FROM unnest(expected) e
			FULL JOIN (SELECT id * 100 + probe AS pair, count(*) AS n FROM by_index(query) GROUP BY 1) r
				ON e = pair;
			IF wrong > 0 OR got < recall * wanted OR wanted = 0 THEN
				RETURN NEXT;
			END IF;
		END LOOP;
	END LOOP;
END $$;

SELECT * FROM faults();

-- Enough rows to fill several buffers, and to merge the segments that they become.
INSERT INTO items (value) SELECT random_set() FROM generate_series(1, 4400);
SELECT rows, segments > 1 AS several_segments, buffered_rows > 0 AS buffered
FROM lsh_index_info('items_value');
SELECT * FROM faults();

DELETE FROM items WHERE id > 25 AND id % 10 = 0;
UPDATE items SET id = -id WHERE id % 10 = 1;
VACUUM items;
SELECT rows = (SELECT count(*) FROM items) AS all_rows, segments, buffered_rows
FROM lsh_index_info('items_value');

-- A few dead rows stay in their segment, while new rows take their places in the table.
DELETE FROM items WHERE id > 25 AND id % 10 = 2;
VACUUM items;
SELECT dead_rows > 0 AS marked FROM lsh_index_info('items_value');
UPDATE items SET value = random_set() WHERE id > 25 AND id % 10 = 3;
BEGIN;
INSERT INTO items (value) SELECT value FROM probes;
ROLLBACK;
SELECT * FROM faults();

DELETE FROM items WHERE abs(id) > 1500;
VACUUM items;
SELECT rows = (SELECT count(*) FROM items) AS all_rows, dead_rows FROM lsh_index_info('items_value');
SELECT * FROM faults();

-- Options change no answer.
DROP INDEX items_value;
CREATE INDEX items_value ON items USING lsh (value)
	WITH (k = 3, l = 40, hashes = 100, bits = 16, seed = 12345678901);
SELECT * FROM faults();
DROP INDEX items_value;
CREATE INDEX items_value ON items USING lsh (value) WITH (k = 40, l = 9, hashes = 31, bits = 1);
SELECT * FROM faults();

-- Nor does the kind of scan.
SET lsh.probe = scan;
SET enable_indexscan = off;
SELECT * FROM faults();
RESET ALL;

DELETE FROM items;
VACUUM items;
SELECT rows, segments FROM lsh_index_info('items_value');

DROP TABLE items, probes;
DROP FUNCTION random_set, by_index, by_table, faults;
