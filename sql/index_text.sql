-- An index on a text column answers as one on shingles(column) does, and as a sequential scan does.
SET jit = off;
CREATE DOMAIN label AS varchar(200) CHECK (VALUE <> 'forbidden');
CREATE TABLE texts (id int, plain text, bounded varchar(200), bytewise text COLLATE "C", named label)
PARTITION BY HASH (id);
CREATE TABLE texts0 PARTITION OF texts FOR VALUES WITH (MODULUS 2, REMAINDER 0);
CREATE TABLE texts1 (named label, bytewise text COLLATE "C", bounded varchar(200), plain text, id int);
ALTER TABLE texts ATTACH PARTITION texts1 FOR VALUES WITH (MODULUS 2, REMAINDER 1);
CREATE VIEW made AS
SELECT id, body AS plain, body AS bounded, body AS bytewise, body AS named
FROM generate_series(1, 3000) id, LATERAL (SELECT CASE id % 101 WHEN 0 THEN NULL WHEN 1 THEN ''
	ELSE 'Größe ' || repeat(md5((id / 4)::text), 1 + id / 4 % 2) || md5((-(id / 4))::text) || id % 4 END) b (body);
INSERT INTO texts SELECT * FROM made WHERE id <= 2000;
CREATE INDEX texts_plain ON texts USING lsh (plain);
CREATE INDEX texts_bounded ON texts USING lsh (bounded);
CREATE INDEX texts_bytewise ON texts USING lsh (bytewise);
CREATE INDEX texts_named ON texts USING lsh (named);
CREATE INDEX texts_reversed ON texts USING lsh (reverse(plain));
CREATE INDEX texts_cut ON texts USING lsh ((bounded::varchar(60))) WHERE id > 10;
INSERT INTO texts SELECT * FROM made WHERE id > 2000;
ANALYZE texts;
SELECT count(lsh_index_check(indexrelid)) FROM pg_index WHERE indrelid = 'texts'::regclass;
SELECT pg_get_indexdef('texts_bounded'::regclass);

-- $1 is the text of a built row, and then of an inserted one.
CREATE FUNCTION try(query text, OUT indexed boolean, OUT rows bigint, OUT as_scan boolean)
LANGUAGE plpgsql SET lsh.recall = 1 AS $$
DECLARE
	whole text := format('SELECT array_agg(id ORDER BY id) FROM (SELECT id FROM texts %s) found', query);
	wanted text;
	plan jsonb;
	found int[];
	expected int[];
BEGIN
	indexed := true; rows := 0; as_scan := true;
	FOR wanted IN SELECT plain FROM made WHERE id IN (40, 2500) LOOP
		SET LOCAL enable_indexscan = on; SET LOCAL enable_bitmapscan = on; SET LOCAL enable_seqscan = off;
		EXECUTE 'EXPLAIN (FORMAT json) ' || whole INTO plan USING wanted;
		EXECUTE whole INTO found USING wanted;
		SET LOCAL enable_indexscan = off; SET LOCAL enable_bitmapscan = off; SET LOCAL enable_seqscan = on;
		EXECUTE whole INTO expected USING wanted;
		indexed := indexed AND plan::text !~ 'Seq Scan';
		rows := rows + cardinality(found);
		as_scan := as_scan AND found = expected;
	END LOOP;
END $$;
SELECT query, try.* FROM (VALUES
	('WHERE lsh_similar(plain, $1, 0.8)'),
	('WHERE lsh_similar($1, bounded, 0.8)'),
	('WHERE lsh_similar(bytewise, $1, 0.8)'),
	('WHERE lsh_similar(named, $1, 0.8)'),
	('WHERE lsh_similar(plain, $1 COLLATE "C", 0.8)'),
	('WHERE lsh_similar(left($1, 30), plain, 0.9, ''containment'')'),
	('WHERE shingles(plain) % shingles($1)'),
	('WHERE shingles(bytewise, 5, ''char'') % shingles($1)'),
	('WHERE shingles(named) % shingles($1)'),
	('WHERE lsh_similar(reverse(plain), reverse($1), 0.8)'),
	('WHERE lsh_similar(bounded::varchar(60), left($1, 60), 0.8) AND id > 20'),
	('ORDER BY shingles(bounded) <-> shingles($1) LIMIT 4'),
	('WHERE shingles(plain, 3) % shingles($1, 3)'),
	('WHERE trigrams(plain) % trigrams($1)')) queries (query), try(query);

-- The statistics of an index on a text expression are of texts, and must not be read as sets.
SELECT count(*) FROM texts WHERE shingles(reverse(plain)) = shingles('');
SELECT count(*) > 0 FROM texts WHERE shingles(reverse(plain)) >= shingles('');

-- Long texts are stored out of line.
CREATE TABLE long_texts AS
SELECT id, (SELECT string_agg(md5(id / 2 || '.' || n), ' ') FROM generate_series(1, 600) n) AS body
FROM generate_series(0, 9) id;
CREATE INDEX long_texts_body ON long_texts USING lsh (body);
SET enable_seqscan = off;
SELECT id FROM long_texts WHERE lsh_similar(body, (SELECT body FROM long_texts WHERE id = 4), 0.9) ORDER BY id;
SELECT lsh_index_check('long_texts_body');
RESET enable_seqscan;

DROP VIEW made;
DROP TABLE texts, long_texts;
DROP FUNCTION try;
DROP DOMAIN label;
