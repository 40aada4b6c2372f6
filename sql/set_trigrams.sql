-- trigrams() against pg_trgm, which follows the locale of its database
\pset format unaligned

-- The tokens are a stored format.
SELECT trigrams('Cat') AS ascii, trigrams('É') AS checksummed;
SELECT trigrams('Cat, a') = to_lsh_set('{"  c"," ca",cat,"at ","  a"," a "}'::text[]) AS padded,
	lsh_size(trigrams('?! 🙂')) AS no_word;

\set home :DBNAME
CREATE DATABASE regression_lsh_trigrams TEMPLATE template0 ENCODING 'UTF8' LOCALE 'C.UTF-8';
\connect regression_lsh_trigrams
CREATE EXTENSION minhash_lsh;
CREATE EXTENSION pg_trgm;
SET jit = off;

-- Seeded texts from small alphabets, so that they overlap.
CREATE TABLE texts AS
SELECT script, string_agg(substr(alphabet, 1 + get_byte(decode(md5(script || id || ':' || i), 'hex'), 0) % length(alphabet), 1), '' ORDER BY i) AS body
FROM (VALUES
	('ascii', E'abcAB19 _-''\n'),
	('latin', U&'aeEéÉßİıñ\0301\00AD ,'),
	('greek', 'αΑσΣςά ;'),
	('cyrillic', 'аАбБёЁz .'),
	('arabic', U&'ابت\064E\0640٣ ،'),
	('devanagari', U&'कख\093F\094D\0902१ ।'),
	('thai', U&'กข\0E31\0E48\0E33 '),
	('cjk', '中文字あアー한𠀀Ａ。 '),
	('symbols', 'aⅣⓐ²½ªµ™🙂 ')) AS t (script, alphabet),
	generate_series(1, 25) AS id, generate_series(1, id * id / 2 + 1) AS i
GROUP BY script, id;

SELECT script, count(*) AS pairs, count(*) FILTER (WHERE theirs > 0 AND theirs < 1) > 250 AS overlapping,
	count(*) FILTER (WHERE lsh_similarity(trigrams(a.body), trigrams(b.body))::float4 = theirs) AS agree
FROM texts AS a JOIN texts AS b USING (script), similarity(a.body, b.body) AS theirs
GROUP BY script ORDER BY script;

-- So many trigrams that some of pg_trgm's checksums collide.
SELECT lsh_size(trigrams(body)) AS ours, cardinality(show_trgm(body)) AS theirs
FROM (SELECT string_agg(chr(19968 + ('x' || left(md5(i::text), 3))::bit(12)::int), '' ORDER BY i)
	FROM generate_series(1, 30000) AS i) AS t (body);

-- Every character of blocks that Unicode has long left alone is in a word for both or for neither.
SELECT count(*) AS characters,
	count(*) FILTER (WHERE lsh_size(trigrams(chr(code))) = cardinality(show_trgm(chr(code)))) AS agree
FROM (VALUES (x'0001', x'02FF'), (x'0370', x'052F'), (x'0600', x'06FF'), (x'0900', x'097F'),
	(x'0E00', x'0E7F'), (x'2000', x'27FF'), (x'3000', x'30FF')) AS t (first, last),
	generate_series(first::int, last::int) AS code;

\connect :home
DROP DATABASE regression_lsh_trigrams;
