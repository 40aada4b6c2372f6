-- lsh_unaccent, show_shingles, show_trigrams, lsh_union and lsh_intersection.
SET jit = off;
\pset null NULL

-- Each row is a text and what it must become. Marks of other scripts, and symbols, stay as they are.
SELECT body, lsh_unaccent(body), want FROM (VALUES
	('Crème brûlée à São Tomé, Dvořák, İstanbul', 'Creme brulee a Sao Tome, Dvorak, Istanbul'),
	('Tiếng Việt, Đặng, người', 'Tieng Viet, Dang, nguoi'),
	('Øresund Łódź đak Æsir œuvre Straße ẞ Þórð ǿ ǽ ı ħ ĳ ﬁ', 'Oresund Lodz dak AEsir oeuvre Strasse SS THord o ae i h ij fi'),
	('Ἀθῆναι ΐ ᾧ Ώ', 'Αθηναι ι ω Ω'), ('Ёлка й ї ѓ', 'Елка и і г'), (U&'за\0301мок', 'замок'),
	('हिन्दी क़ ที่นี่ がぎ 한글 عَرَبِيّ שָׁלוֹם', NULL), (U&'\2260 =\0338 \0301 1\0301 \00BD \00D7 \00B5 \+01F44D', NULL), ('', NULL)
) cases (body, want), unnest(ARRAY[body, normalize(body, NFD)]) spelled
WHERE lsh_unaccent(spelled) <> coalesce(want, spelled);

-- Every letter of these blocks loses its marks in either normal form, and a second pass changes nothing.
SELECT count(*) AS letters, count(*) FILTER (WHERE plain <> lsh_unaccent(normalize(letter, NFD))
	OR plain <> normalize(plain, NFD) OR plain <> lsh_unaccent(plain)) AS wrong
FROM (VALUES (192, 591), (902, 1153), (7680, 8124)) blocks (first, last), generate_series(first, last) code,
	chr(code) letter, lsh_unaccent(letter) plain
WHERE code <> 903;

SELECT show_shingles(E' Banana\n BAN', 3), show_shingles('To be, or not; to BE', 2, 'word'), show_trigrams('Cat, été');
SELECT show_shingles('cat') AS short, show_shingles('?! ?', 2, 'word') AS no_word, show_shingles(' ') AS blank,
	show_trigrams('?') AS none, show_shingles(NULL) AS null;

-- They show the tokens that the tokenizers make, on text with every class of character.
SELECT setseed(0.25);
CREATE TABLE texts AS
SELECT id, (SELECT string_agg(substr(U&'aab  B1_.\000A\00E9\0301\00DF\0416\65E5\672C\FB01\00AD\00A0\+01F44D',
	1 + (random() * 19)::int, 1), '') FROM generate_series(0, id % 60)) AS body
FROM generate_series(1, 600) id;
SELECT count(*) FILTER (WHERE to_lsh_set(show_shingles(body, size)) <> shingles(body, size)) AS characters,
	count(*) FILTER (WHERE to_lsh_set(show_shingles(body, 1, 'word')) <> shingles(body, 1, 'word')) AS words,
	count(*) FILTER (WHERE cardinality(show_shingles(body, size, 'word')) <> lsh_size(shingles(body, size, 'word'))) AS phrases,
	count(*) FILTER (WHERE cardinality(show_trigrams(body)) <> lsh_size(trigrams(body))) AS trigrams,
	count(*) FILTER (WHERE to_lsh_set(show_trigrams(ascii)) <> trigrams(ascii)) AS ascii_trigrams
FROM texts, unnest('{1, 3, 20}'::int[]) size, regexp_replace(body, '[^ -~]', '', 'g') ascii;

-- Unions and intersections, against those of the arrays.
CREATE TABLE baskets AS
SELECT id, items, to_lsh_set(items) AS tokens
FROM (SELECT id, ARRAY(SELECT (random() * id * 4)::int FROM generate_series(1, id % 50)) AS items
	FROM generate_series(1, 3000) id) drawn;
INSERT INTO baskets VALUES (0, NULL, NULL);
ANALYZE baskets;
SELECT count(*) AS pairs, count(*) FILTER (WHERE lsh_union(a.tokens, b.tokens) <> to_lsh_set(a.items || b.items)
	OR lsh_intersection(a.tokens, b.tokens) <> to_lsh_set(ARRAY(SELECT unnest(a.items) INTERSECT SELECT unnest(b.items)))) AS wrong
FROM baskets a, baskets b WHERE a.id BETWEEN 1 AND 60 AND b.id BETWEEN 1 AND 60;

CREATE TABLE unions AS
SELECT id % 7 AS bin, to_lsh_set(array_agg(item)) AS want FROM baskets, unnest(items) item GROUP BY 1;
CREATE VIEW aggregated AS SELECT id % 7 AS bin, lsh_union(tokens) AS got FROM baskets GROUP BY 1;
SELECT count(*) AS right FROM aggregated JOIN unions USING (bin) WHERE got = want;
SELECT lsh_union(tokens) FILTER (WHERE false) AS no_rows, lsh_union(tokens) FILTER (WHERE id = 0) AS only_null,
	lsh_union(tokens) FILTER (WHERE id IN (0, 50)) AS only_empty FROM baskets;
SELECT lsh_size(lsh_union(to_lsh_set(ARRAY[i, i + 1])) OVER (ORDER BY i)) AS running FROM generate_series(1, 3) i;

SET parallel_setup_cost = 0;
SET parallel_tuple_cost = 0;
SET min_parallel_table_scan_size = 0;
SET parallel_leader_participation = off;
EXPLAIN (COSTS OFF) SELECT lsh_union(tokens) FROM baskets;
SELECT lsh_union(tokens) = (SELECT lsh_union(want) FROM unions) AS in_parallel,
	lsh_union(tokens) FILTER (WHERE false) AS no_rows FROM baskets;
SELECT count(*) AS right FROM aggregated JOIN unions USING (bin) WHERE got = want;
RESET ALL;

-- Several nullable fields as one text. Tokenizers ignore the spaces that a NULL leaves.
CREATE TABLE people (id int, name text, street varchar, town text);
INSERT INTO people SELECT i, md5(i::text), CASE WHEN i % 2 = 0 THEN md5('s' || i) END, CASE WHEN i % 3 = 0 THEN md5('t' || i) END
FROM generate_series(1, 2000) i;
INSERT INTO people VALUES (-1, 'José Müller', NULL, 'Łódź'), (-2, NULL, 'Jose Muller', 'Lodz'), (-3, NULL, NULL, NULL);
CREATE FUNCTION person_text(name text, street text, town text) RETURNS text IMMUTABLE PARALLEL SAFE
	RETURN lsh_unaccent(coalesce(name, '') || ' ' || coalesce(street, '') || ' ' || coalesce(town, ''));
CREATE INDEX ON people USING lsh (shingles(person_text(name, street, town)));
ANALYZE people;
SELECT lsh_stats_reset();
SELECT id FROM people WHERE lsh_similar(person_text(name, street, town), 'jose muller lodz', 1) ORDER BY id;
SELECT returned AS by_index FROM lsh_stats();

\set VERBOSITY sqlstate
SELECT show_shingles('a', 0);
SELECT show_shingles('a', 2, 'line');

DROP VIEW aggregated;
DROP TABLE texts, baskets, unions, people;
DROP FUNCTION person_text;
