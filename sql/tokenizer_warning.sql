-- Comparing values from different tokenizers warns, once a statement, and changes nothing else.
SET jit = off;
SELECT lsh_similarity(shingles('some text'), trigrams('some text'));
\set VERBOSITY terse

CREATE TABLE made (name text, tokens lsh_set);
INSERT INTO made VALUES ('char 5', shingles('fox hen')), ('char 256', shingles('fox hen', 256)),
	('word 1', shingles('fox hen', 1, 'word')), ('word 2', shingles('fox hen', 2, 'word')),
	('trigrams', trigrams('fox hen')), ('lexemes', lsh_lexemes('fox hen')), ('strings', to_lsh_set(ARRAY['fox'])),
	('integers', to_lsh_set(ARRAY[1])), ('bigints', to_lsh_set(ARRAY[1::bigint])), ('bytea', to_lsh_set(ARRAY['a'::bytea])),
	('empty', trigrams('')), ('literal', trigrams('fox hen')::text::lsh_set),
	('two fields', lsh_union(trigrams('fox'), to_lsh_set(ARRAY[1])));
CREATE VIEW compared AS SELECT a.name AS a, b.name AS b, a.tokens <-> b.tokens AS distance FROM made a, made b;

-- Quiet: one tokenizer, the pairings that the manual offers, and values whose tokenizer is unknown.
SELECT count(distance) FROM compared
WHERE a = b OR a IN ('empty', 'literal', 'two fields') OR (a, b) IN (('strings', 'word 1'), ('strings', 'lexemes'),
	('char 5', 'strings'), ('trigrams', 'strings'), ('lexemes', 'word 1'), ('integers', 'bigints'));
SELECT lsh_similar(minhash('fox hen'), minhash(shingles('fox hen')), 1) AS signatures,
	lsh_term_counts('fox') % to_lsh_vector(ARRAY['fox'], '{1}') AS vectors;

-- Each of these warns once.
SELECT count(distance) FROM compared;
SELECT count(distance) FROM compared WHERE (a, b) = ('char 5', 'char 256');
SELECT count(distance) FROM compared WHERE (a, b) = ('word 1', 'word 2');
SELECT count(distance) FROM compared WHERE (a, b) = ('word 2', 'strings');
SELECT count(distance) FROM compared WHERE (a, b) = ('lexemes', 'char 5');
SELECT count(distance) FROM compared WHERE (a, b) = ('strings', 'integers');
SELECT count(distance) FROM compared WHERE (a, b) = ('strings', 'bytea');
SELECT minhash('fox hen') %~ minhash(trigrams('fox hen'));
SELECT lsh_similarity(simhash(shingles('fox')), simhash(trigrams('fox'))) < 1 AS estimated;
SELECT lsh_term_counts('fox') % to_lsh_vector(ARRAY[1], '{1}') AS vectors;
SELECT lsh_size(lsh_intersection(shingles('fox hen'), trigrams('fox hen')));
SELECT lsh_union(lsh_union(tokens, shingles(''))) % shingles('fox') FROM made WHERE name = 'trigrams';

-- A value equals one without the record of its tokenizer, as release 1.0 stored it, in every way.
CREATE TABLE twins AS
SELECT tokens, minhash(tokens) AS signature, to_lsh_vector(ARRAY[i], '{1}') AS vector
FROM generate_series(1, 200) i, shingles(md5(i::text), 3 + i % 7) tokens;
CREATE TABLE plain AS
SELECT tokens::text::lsh_set, signature::text::lsh_signature, vector::text::lsh_vector FROM twins;
SELECT count(*) AS equal, count(*) FILTER (WHERE a.* *= b.*) AS same_bytes
FROM twins a JOIN plain b ON a.tokens::text = b.tokens::text
WHERE a.* = b.* AND lsh_set_send(a.tokens) = lsh_set_send(b.tokens)
	AND lsh_signature_send(a.signature) = lsh_signature_send(b.signature) AND lsh_vector_send(a.vector) = lsh_vector_send(b.vector)
	AND lsh_hash(a.tokens) = lsh_hash(b.tokens) AND lsh_hash(a.signature, 7) = lsh_hash(b.signature, 7)
	AND lsh_hash(a.vector) = lsh_hash(b.vector);
SELECT ARRAY(SELECT tokens::text FROM twins ORDER BY twins.tokens) = ARRAY(SELECT tokens::text FROM plain ORDER BY plain.tokens) AS same_order;
SET enable_seqscan = off;
CREATE UNIQUE INDEX by_btree ON plain (tokens);
SELECT count(*) AS by_btree FROM twins a WHERE (SELECT true FROM plain b WHERE b.tokens = a.tokens);
DROP INDEX by_btree;
CREATE INDEX by_hash ON plain USING hash (tokens);
SELECT count(*) AS by_hash FROM twins a WHERE (SELECT true FROM plain b WHERE b.tokens = a.tokens);
RESET enable_seqscan;

CREATE TABLE docs (id int, body text, tokens lsh_set, words lsh_set GENERATED ALWAYS AS (shingles(body, 2, 'word')) STORED);
INSERT INTO docs SELECT i, body, shingles(body) FROM generate_series(1, 3000) i, concat(md5(i::text), ' x y') body;
ANALYZE docs;

-- Joins warn although no pair meets, and take values that differ only in the record as one.
SELECT count(*) FROM docs a JOIN docs b ON a.tokens % b.words;
SELECT count(*) FROM docs a WHERE EXISTS (SELECT FROM docs b WHERE a.tokens % b.words) OR a.id = 1;
SELECT count(*) FROM lsh_pairs('SELECT id, body FROM docs', 0.8, against => 'SELECT id, words FROM docs');
SELECT count(*) FROM lsh_pairs('SELECT id, body FROM docs', 0.8, against => 'SELECT id, tokens FROM docs');
SELECT count(*) FROM lsh_clusters('SELECT id, tokens FROM docs UNION ALL SELECT -id, words FROM docs', 0.8);
SELECT lsh_stats_reset();
SELECT count(*) FROM lsh_pairs('SELECT 1, tokens FROM docs WHERE id = 1 UNION ALL SELECT 2, tokens::text::lsh_set FROM docs WHERE id = 1', 0.8);
SELECT verified AS with_record FROM lsh_stats() \gset
SELECT lsh_stats_reset();
SELECT count(*) FROM lsh_pairs('SELECT 1, tokens FROM docs WHERE id = 1 UNION ALL SELECT 2, tokens FROM docs WHERE id = 1', 0.8);
SELECT verified = :with_record AS same_work FROM lsh_stats();

-- Workers do not repeat it.
SET parallel_setup_cost = 0;
SET min_parallel_table_scan_size = 0;
SET parallel_leader_participation = off;
SELECT count(*) FROM docs WHERE tokens % words;
SELECT count(*) FROM lsh_pairs('SELECT id, tokens FROM docs', 0.8, against => 'SELECT id, words FROM docs');
RESET parallel_leader_participation;
SELECT count(*) FROM docs WHERE tokens % words;
RESET parallel_setup_cost;
RESET min_parallel_table_scan_size;

-- An index search warns although it meets no candidate. The second of each pair is quiet.
CREATE INDEX ON docs USING lsh (tokens);
CREATE INDEX ON docs USING lsh (words);
CREATE INDEX ON docs USING lsh (trigrams(repeat(body, 1 + 0 / (id % 2)))) WHERE id % 2 = 1;
SET enable_seqscan = off;
SELECT count(*) FROM docs WHERE tokens % trigrams(md5('1'));
SELECT count(*) FROM docs WHERE tokens % shingles(md5('1'));
SELECT count(*) FROM docs, generate_series(1, 3) i WHERE lsh_similar(words, shingles(i || ' x y', 3, 'word'), 0.9);
SELECT count(*) FROM docs WHERE lsh_similar(words, shingles(md5('1') || ' x y', 2, 'word'), 0.9);
SELECT count(*) FROM docs WHERE id % 2 = 1 AND trigrams(repeat(body, 1 + 0 / (id % 2))) % shingles(md5('1'));
SELECT count(*) FROM docs WHERE id % 2 = 1 AND trigrams(repeat(body, 1 + 0 / (id % 2))) % trigrams(md5('1'));
SELECT count(*) FROM docs WHERE lsh_similarity(tokens, trigrams(md5('1'))) > 0.8;
SELECT count(*) FROM (SELECT FROM docs WHERE tokens <-> trigrams('x') < 0.2 ORDER BY tokens <-> trigrams('x') LIMIT 3) bounded;
SELECT count(*) FROM (SELECT FROM docs ORDER BY tokens <-> trigrams('x') LIMIT 3) nearest;

-- After the column is filled anew, the new tokenizer is the right one.
UPDATE docs SET tokens = trigrams(body);
SELECT count(*) FROM docs WHERE tokens % trigrams(md5('1'));
SELECT count(*) FROM docs WHERE tokens % shingles(md5('1'));

-- Rows that a policy hides cause no warning.
CREATE ROLE regress_tokenizer_user;
GRANT SELECT ON docs TO regress_tokenizer_user;
ALTER TABLE docs ENABLE ROW LEVEL SECURITY;
CREATE POLICY first_row ON docs USING (id = 1);
UPDATE docs SET tokens = shingles(body) WHERE id = 1;
SET ROLE regress_tokenizer_user;
SELECT id FROM docs WHERE tokens % shingles(md5('1'));
SELECT id FROM docs ORDER BY tokens <-> shingles(md5('1')) LIMIT 3;
RESET ROLE;
RESET enable_seqscan;

DROP VIEW compared;
DROP TABLE made, twins, plain, docs;
DROP ROLE regress_tokenizer_user;
