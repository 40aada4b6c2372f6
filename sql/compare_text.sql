-- lsh_similar and lsh_similarity on two texts.
SET jit = off;
\pset null NULL

-- "abcdefg" and "abcdefh" have three shingles each, and share two.
SELECT lsh_similarity('abcdefg', 'ABCDEFH') AS jaccard,
	lsh_similarity('abcdef', 'abcdefgh', 'containment') AS contained,
	lsh_similar('abcdefg', 'abcdefh', 0.5) AS at_threshold, lsh_similar('abcdefg', 'abcdefh', 0.51) AS above,
	lsh_similar(b => 'abcdefgh', a => 'abcdef', threshold => 1, measure => 'containment', recall => 1) AS named,
	lsh_similarity('', '') AS empty, lsh_similarity(NULL, 'a') AS null_text, lsh_similar('a', 'a', NULL) AS null_threshold;

CREATE DOMAIN title AS text;
CREATE TABLE notes (id int, body text, code varchar(80) COLLATE "C", padded char(80), heading title);
INSERT INTO notes SELECT i, body, body, body, body
FROM generate_series(1, 2000) i, concat(md5((i / 2)::text), ' ', i % 2) body;
CREATE INDEX notes_body ON notes USING lsh (shingles(body));
CREATE INDEX notes_code ON notes USING lsh (shingles(code));
ANALYZE notes;

SELECT count(*) AS differences FROM notes a, notes b, lsh_similarity(shingles(a.body), shingles(b.body)) want
WHERE a.id <= 20 AND b.id <= 20 AND want <> ANY (ARRAY[lsh_similarity(a.body, b.body),
	lsh_similarity(a.code, b.padded), lsh_similarity(a.heading, b.code)]);

-- The calls become calls on sets, whatever the column's collation and the search path.
CREATE FUNCTION plan_has(query text, part text) RETURNS boolean LANGUAGE plpgsql AS $$
DECLARE
	plan text;
BEGIN
	EXECUTE 'EXPLAIN (FORMAT JSON) ' || query INTO plan;
	RETURN strpos(plan, part) > 0;
END
$$;
SET search_path = '';
SELECT condition, public.plan_has('SELECT FROM public.notes WHERE public.' || condition, index) AS indexed
FROM (VALUES ($$lsh_similar(body, 'some text', 0.8)$$, 'notes_body'),
	($$lsh_similar('some text', body, 0.8, 'cosine', 0.9)$$, 'notes_body'),
	($$lsh_similar(code, 'some text', 0.8)$$, 'notes_code')) cases (condition, index);
RESET search_path;

SET plan_cache_mode = force_generic_plan;
PREPARE search AS SELECT id FROM notes WHERE lsh_similar(body, $1, $2) ORDER BY id;
SELECT plan_has($$EXECUTE search('x', 0.8)$$, 'notes_body') AS indexed;
EXECUTE search(md5('7'), 0.8);
RESET plan_cache_mode;

DROP INDEX notes_body, notes_code;
SELECT plan_has('SELECT FROM notes a JOIN notes b ON lsh_similar(a.body, b.body, 0.8)', 'LSH Join') AS join_node;

-- Beside one of the extension's types, a literal, a parameter or a NULL still takes that type.
CREATE TABLE typed AS SELECT shingles('some text') AS tokens, to_lsh_vector('{1,2}') AS vector, minhash('some text') AS signature;
SELECT tokens, vector, signature FROM typed \gset
SELECT lsh_similarity(tokens, :'tokens') AS set, lsh_similar(:'vector', vector, 0.9) AS vector,
	lsh_similar(signature, :'signature', 1, 'default', 1) AS signature, lsh_similarity(tokens, NULL) AS null_set,
	lsh_similarity(:'signature', :'signature', 'default', 'mle') AS with_estimator
FROM typed;
PREPARE typed AS SELECT lsh_similar(tokens, $1, $2), lsh_similarity($3, vector), lsh_similar($4, signature, 0.5, $5, $6) FROM typed;
SELECT name, parameter_types FROM pg_prepared_statements ORDER BY name;

-- A call that reads no column remembers its last result, and must notice any change of argument.
CREATE TABLE calls AS
SELECT repeat(md5((n / 6)::text), 1 + n / 12 * 500) AS body, 2 + n / 3 % 2 AS size, ARRAY[n / 4, 1]::float8[] AS weights
FROM generate_series(0, 23) n;
SELECT count(*), count(*) FILTER (WHERE
	shingles(body, size)::text = (SELECT shingles(body, size)::text) AND
	minhash(body, size)::text = (SELECT minhash(body, size)::text) AND
	simhash(to_lsh_vector(weights), size)::text = (SELECT simhash(to_lsh_vector(weights), size)::text)) AS same
FROM calls;
DROP TABLE calls;

\set VERBOSITY sqlstate
SELECT lsh_similar(tokens, 'some text'::text, 0.5) FROM typed;
SELECT lsh_similar('a', 'b', 1.5);
SELECT lsh_similarity('a', 'b', 'dice');

DROP TABLE notes, typed;
DROP DOMAIN title;
DROP FUNCTION plan_has;
