-- shingles(): its rules, its stored tokens and its errors
\pset format unaligned
\pset null NULL
SET jit = off;

-- The tokens are a stored format.
SELECT shingles('cat') AS short, shingles('abcdef') AS two, shingles('abcdefghijklmnopq', 17) AS long;
SELECT shingles('Żółć 中', 3) AS chars, shingles('one two three four', 3, 'word') AS words;

-- Each pair reads the same, as characters and as words.
SELECT label, shingles(a) = shingles(b) AS chars, shingles(a, 2, 'word') = shingles(b, 2, 'word') AS words
FROM (VALUES
	('case', 'The QUICK Fox', 'the quick fox'),
	('full case folding', 'STRASSE ΟΔΟΣ', 'straße οδος'),
	('white space', E' \tone \r\n\f two\n', 'one two'),
	('wide white space', U&'one\00A0\2003two\2028three\0085four\3000', 'one two three four'),
	('invisible', U&'\FEFFhy\00ADphen zero\200Bwidth', 'hyphen zerowidth'),
	('composition', U&'cafe\0301 \1112\1161\11AB', 'café 한'),
	('order of marks', U&'a\0301\0323 b', U&'a\0323\0301 b'),
	('a mark after an invisible character', U&'cafe\00AD\0301', 'café'),
	('Greek iota subscript', U&'\1FB3\0302', U&'\03B1\0302\0345'),
	('compatibility', 'ﬁne ＡＢＣ ｶﾞ x²', 'fine abc ガ x2')) AS t (label, a, b);

-- Accents count. Punctuation counts in characters only.
SELECT a, b, shingles(a) = shingles(b) AS chars, shingles(a, 2, 'word') = shingles(b, 2, 'word') AS words
FROM (VALUES ('café', 'cafe'), ('one, two!', 'one two'), ('one—two_3', 'one two 3'),
	('one two', 'two one'), ('ab c', 'a bc')) AS t (a, b);

-- The words of a text
SELECT body, shingles(body, 1, 'word') = to_lsh_set(words) AS as_listed
FROM (VALUES
	('It''s 3.14, OK?', '{it,s,3,14,ok}'::text[]),
	('Привет, мир', '{привет,мир}'),
	('हिन्दी भाषा', '{हिन्दी,भाषा}'),
	('한국어 문장', '{한국어,문장}'),
	('SQL数据库です。', '{sql,数,据,库,で,す}'),
	('ไทย', '{ไ,ท,ย}'),
	('a🙂b', '{a,b}')) AS t (body, words);

-- Text shorter than one shingle is one shingle.
SELECT lsh_size(shingles('cat')) AS size, lsh_similarity(shingles('cat'), shingles('dog')) AS other,
	lsh_similarity(shingles('cat'), shingles('cat')) AS same,
	lsh_size(shingles('two words', 5, 'word')) AS words;

-- Any script, and text with no word, gives a set that tells texts apart.
SELECT a, unit, lsh_size(shingles(a, 5, unit)) AS size,
	shingles(a, 5, unit) = shingles(b, 5, unit) AS same
FROM (VALUES ('今天天气很好我们去公园', '明天下雨我们在家看书'), ('مرحبا بالعالم', 'صباح الخير'),
	('สวัสดีชาวโลก', 'ขอบคุณมาก'), ('🙂🙂🎉', '🙂🎉🎉'), ('?!... --', '!?... --')) AS t (a, b),
	unnest('{char,word}'::text[]) AS unit;

-- Blank text is like nothing, itself included.
SELECT lsh_size(s) AS size, lsh_similarity(s, s) AS itself, lsh_similarity(s, shingles('a')) AS other
FROM unnest(ARRAY['', E' \t\r\n', U&'\FEFF\200B \00A0']) AS body,
	LATERAL (VALUES (shingles(body)), (shingles(body, 2, 'word')), (trigrams(body))) AS t (s)
GROUP BY s;
SELECT shingles(NULL), shingles('a', NULL), shingles('a', 1, NULL), trigrams(NULL);

-- Seeded texts of up to 20,000 characters against the same rules in SQL.
CREATE TEMP TABLE texts AS
SELECT id, string_agg(substr(alphabet, 1 + get_byte(decode(md5(id || ':' || i), 'hex'), 0) % length(alphabet), 1), '' ORDER BY i) AS body
FROM generate_series(1, 80) AS id, generate_series(1, CASE WHEN id < 80 THEN 3 * id ELSE 20000 END) AS i,
	LATERAL (SELECT E'abcdE1.,  \n' || CASE WHEN id % 2 = 1 THEN 'éя' ELSE '' END) AS t (alphabet)
GROUP BY id;
CREATE TEMP TABLE folded AS
SELECT id, body, btrim(regexp_replace(replace(body, 'E', 'e'), E'[ \n]+', ' ', 'g')) AS plain FROM texts;

SELECT size, count(*) AS texts, count(*) FILTER (WHERE shingles(body, size) = to_lsh_set(ARRAY(
	SELECT substr(plain, i, size) FROM generate_series(1, greatest(length(plain) - size + 1, 1)) AS i))) AS agree
FROM folded, unnest('{1,5,16,17}'::int[]) AS size WHERE length(plain) < 1000 GROUP BY size ORDER BY size;

WITH grams AS (
	SELECT id, word, concat_ws(' ', word, lead(word) OVER w, lead(word, 2) OVER w) AS gram,
		lead(word, 2) OVER w IS NOT NULL OR place = 1 AS whole
	FROM folded, unnest(array_remove(regexp_split_to_array(plain, '[., ]+'), '')) WITH ORDINALITY AS t (word, place)
	WINDOW w AS (PARTITION BY id ORDER BY place))
SELECT count(*) AS texts,
	count(*) FILTER (WHERE shingles(body, 1, 'word') = to_lsh_set(words)) AS same_words,
	count(*) FILTER (WHERE lsh_size(shingles(body, 3, 'word')) = triples) AS same_count
FROM (SELECT id, array_agg(word) AS words, count(DISTINCT gram) FILTER (WHERE whole) AS triples
	FROM grams GROUP BY id) AS t JOIN texts USING (id);

-- Ordering half a million marks by swapping neighbours would take minutes.
SELECT shingles('a' || repeat(U&'\0301\0323', 250000)) =
	shingles('a' || repeat(U&'\0323', 250000) || repeat(U&'\0301', 250000)) AS ordered;

-- One character may become eighteen.
SELECT shingles(repeat('ﷺ', 1000)) = shingles(repeat('صلى الله عليه وسلم', 1000)) AS expanded;

SELECT lsh_size(shingles(repeat('ab', 200), 256)) AS widest, shingles('a b', unit => 'WORD', size => 1) = to_lsh_set('{a,b}'::text[]) AS named;
SELECT shingles('text', 0);
\echo :LAST_ERROR_SQLSTATE
SELECT shingles('text', 257);
\echo :LAST_ERROR_SQLSTATE
SELECT shingles('text', 3, 'words');
\echo :LAST_ERROR_SQLSTATE
SELECT shingles(repeat(repeat('x', 1024), 100 * 1024) || 'x');
\echo :LAST_ERROR_SQLSTATE
SELECT shingles(repeat(repeat('ﷺ', 1000), 7200));
\echo :LAST_ERROR_SQLSTATE

DROP TABLE texts, folded;
