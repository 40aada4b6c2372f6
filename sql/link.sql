-- lsh_link, on small cases and on generated records whose true links are known.
CREATE SCHEMA link;
SET search_path = link, public;

CREATE FUNCTION link_texts(a text[], b text[], cardinality text = 'one-to-one', threshold float8 = NULL)
RETURNS TABLE (a text, b text, similarity numeric) LANGUAGE sql AS $$
	SELECT l.a || ' ' || $1[l.a], l.b || ' ' || $2[l.b], round(l.similarity::numeric, 2)
	FROM lsh_link(format('SELECT id, t FROM unnest(%L::text[]) WITH ORDINALITY u (t, id)', $1),
		format('SELECT id, t FROM unnest(%L::text[]) WITH ORDINALITY u (t, id)', $2), $3, $4) l $$;
\pset format unaligned

-- Case, accents, punctuation and the order of words do not count. Text with no word links to nothing.
SELECT * FROM link_texts(
	ARRAY['Sony PS-LX350H', 'Søren Müller', 'ＡＣＭＥ  Ltd.', '???', '', NULL, 'Orchard Lane Bakery'],
	ARRAY[NULL, '', '???', 'acme ltd', E'MULLER,\tSoren', 'pslx350h (sony)', 'Harbour Freight Lines']);

SELECT * FROM link_texts(
	ARRAY['Иванов Пётр Сергеевич', '王小明 北京市朝阳区', '李娜 上海市浦东新区', '김민수 서울 강남구', 'محمد عبد الله', 'บริษัทสยามไทย', 'Σοφία'],
	ARRAY['李娜，上海浦东新区', 'Петр Сергеевич Ивонов', '王晓明 北京朝阳区', '김민수 서울시 강남구', 'محمد عبدالله', 'บริษัท สยามไทย', 'राम कुमार']);

-- Tiny tables: one pair that matches, one that does not, and nothing at all.
SELECT * FROM link_texts('{Jon Smith}', '{John Smith}');
SELECT * FROM link_texts('{Jon Smith Bakery}', '{Maria Jones Plumbing}');
SELECT * FROM link_texts('{Jon Smith}', '{}');

-- The better pair goes first, and leaves the other row its second choice.
SELECT * FROM link_texts('{acme tool,acme tools}', '{acme tools,acme tooling}', threshold => 0.1);
SELECT * FROM link_texts('{acme tool,acme tools}', '{acme tools,acme tooling}', 'many-to-one', 0.1);
SELECT * FROM link_texts('{acme tool,acme tools}', '{acme tools,acme tooling}', threshold => 1);

-- The similarity is the cosine of tf-idf: 2 common tokens of weight 1, and 1 of 1 + ln(3 / 2) each.
SELECT abs(similarity - 2 / (2 + (1 + ln(1.5)) ^ 2)) < 1e-7 AS as_formula
FROM lsh_link($$SELECT 1, 'ab x'::text$$, $$SELECT 1, 'ab y'::varchar$$, threshold => 0);

-- Copies pair off in the order of their ids, however many there are.
SELECT cardinality, count(*), count(DISTINCT b), bool_and(a = b)
FROM unnest('{one-to-one,many-to-one}'::text[]) cardinality,
	lsh_link($$SELECT i, 'same text' FROM generate_series(1, 50) i$$,
		$$SELECT i, 'Same text!' FROM generate_series(1, 40) i$$, cardinality)
GROUP BY 1 ORDER BY 1;

SELECT * FROM lsh_link_as(NULL::text, $$VALUES ('a', 'Ann Lee', 1), ('b', 'Ann Lee', 2), ('c', 'Ann Lee', NULL)$$,
	$$VALUES ('x', 'Ann Lee', 2), ('y', 'Ann Lee', 3), ('z', 'Ann Lee', NULL)$$);

-- Names and addresses from a few hundred made-up words, and copies of them with typing errors.
CREATE FUNCTION draw(a int, b int, n int) RETURNS int LANGUAGE sql IMMUTABLE PARALLEL SAFE
	RETURN (hashint8(a * 100003::bigint + b) & 1048575) % n;
CREATE FUNCTION word(n int) RETURNS text LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN (
	SELECT string_agg(substr('bdfghklmnprstvz', 1 + draw(n, i, 15), 1) || substr('aeiou', 1 + draw(n, -i, 5), 1), '')
	FROM generate_series(1, 2 + n % 3) i);
CREATE TABLE people AS
SELECT id, clean, overlay(overlay(clean PLACING 'x' FROM 1 + draw(id, 6, 30)) PLACING '' FROM 1 + draw(id, 7, 30) FOR 1) AS typed
FROM generate_series(1, 2000) id,
	format('%s %s, %s %s Street, %s', word(draw(id, 1, 150)), word(1000 + draw(id, 2, 400)), draw(id, 3, 200),
		word(2000 + draw(id, 4, 120)), word(3000 + draw(id, 5, 15))) clean;

-- Each side has 1,000 people, of whom `shared` are on both. As they get fewer, the F1 of a
-- fixed cut of 0.3 falls away from that of the best cut, and the F1 of the chosen cut does not.
CREATE FUNCTION links(shared int, cardinality text = NULL, threshold float8 = NULL)
RETURNS TABLE (a bigint, b bigint, similarity float8) LANGUAGE sql AS $$
	SELECT * FROM lsh_link('SELECT id, clean FROM people WHERE id <= 1000',
		format('SELECT id, typed FROM people WHERE id BETWEEN 1001 - %1$s AND 2000 - %1$s', shared), $2, $3) $$;
SELECT cardinality, shared, best > 0.85 AS linkable, chosen > best - 0.1 AS chosen_cut, fixed > best - 0.1 AS fixed_cut
FROM unnest('{one-to-one,many-to-one}'::text[]) cardinality, unnest('{1000,200,100}'::int[]) shared,
	LATERAL (SELECT 2.0 * count(*) FILTER (WHERE a = b) / (count(*) + shared) AS chosen
		FROM links(shared, cardinality)) c,
	LATERAL (SELECT max(f1) AS best, (array_agg(f1 ORDER BY similarity) FILTER (WHERE similarity >= 0.3))[1] AS fixed
		FROM (SELECT similarity, 2.0 * count(*) FILTER (WHERE a = b) OVER w / (count(*) OVER w + shared) AS f1
			FROM links(shared, cardinality, 0) WINDOW w AS (ORDER BY similarity DESC)) cuts) f;
SELECT (SELECT count(*) < 30 FROM links(0)) AS chosen_cut_links_few,
	(SELECT count(*) > 500 FROM links(0, threshold => 0.3)) AS fixed_cut_links_most;

-- The chosen cut is a threshold like any other, and memory and workers do not change the result.
CREATE TABLE chosen AS SELECT * FROM links(200) WITH ORDINALITY;
SET work_mem = '64kB';
SET min_parallel_table_scan_size = 0;
SELECT count(*) AS differences
FROM chosen c FULL JOIN links(200, threshold => (SELECT min(similarity) FROM chosen)) WITH ORDINALITY l
	USING (a, b, similarity, ordinality)
WHERE c.a IS NULL OR l.a IS NULL;

\set VERBOSITY terse
SELECT * FROM lsh_link('SELECT id, clean FROM people', NULL);
SELECT * FROM link_texts('{a}', '{a}', 'one-to-many');
SELECT * FROM link_texts('{a}', '{a}', threshold => -0.1);
SELECT * FROM lsh_link('SELECT id, trigrams(clean) FROM people', 'SELECT id, typed FROM people');
SELECT * FROM lsh_link('SELECT id, clean, 1 FROM people', 'SELECT id, typed FROM people');

SET client_min_messages = warning;
DROP SCHEMA link CASCADE;
