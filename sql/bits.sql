-- Bit strings: as sets of their ones, and as signatures that are compared by Hamming distance.
SET jit = off;
\pset null NULL

SELECT to_lsh_set(B'0110000001') = to_lsh_set(ARRAY[1, 2, 9]) AS positions, to_lsh_set(B'000') AS no_ones,
	to_lsh_set(B'') AS no_bits, lsh_similarity(to_lsh_set(B'1110'), to_lsh_set(B'011100')) AS tanimoto;
SELECT lsh_bits(B'10110000001'), lsh_signature_send(lsh_bits(B'10110000001')), lsh_size(lsh_bits(B'000'));
SELECT bool_and(lsh_bits(n) = lsh_bits(n::bit(64)) AND lsh_bits(n) = lsh_bits(int8send(n))) AS one_order
FROM unnest('{0, 1, -1, 5, -9223372036854775808, 81985529216486895}'::bigint[]) n;
SELECT lsh_similarity(lsh_bits(0), lsh_bits(0)) AS zeros, lsh_similarity(lsh_bits(0), lsh_bits(-1), 'hamming') AS opposite,
	(lsh_bits(0) <-> lsh_bits(7)) * 64 AS distance,
	lsh_similar(lsh_bits(0::bit(100)), lsh_bits(127::bit(100)), 1 - 7 / 100.0) AS at_threshold;

-- BayesLSH does not judge by the first bits.
SELECT v.* FROM (VALUES (repeat('1', 32) || repeat('0', 968)), (repeat('0', 800) || repeat('1', 200))) t (b),
	lsh_verify(lsh_bits(0::bit(1000)), lsh_bits(b::varbit), 0.9) v;

-- Against PostgreSQL's own operations, at every length up to 150 and at the limit.
SELECT setseed(0.5);
CREATE FUNCTION random_bits(length int, ones float8 = 0.5) RETURNS varbit
	RETURN (SELECT string_agg((random() < ones)::int::text, '')::varbit FROM generate_series(1, length));
CREATE TABLE strings AS SELECT n, random_bits(n) AS a, random_bits(n) AS b
FROM (SELECT generate_series(1, 150) UNION ALL SELECT 8192) lengths (n);
SELECT count(*) AS right FROM strings
WHERE lsh_similarity(lsh_bits(a), lsh_bits(b)) = (n - bit_count(a # b))::float8 / n
	AND lsh_bits(a)::text::lsh_signature = lsh_bits(a)
	AND to_lsh_set(a) = to_lsh_set(ARRAY(SELECT i FROM generate_series(0, n - 1) i WHERE get_bit(a, i) = 1));

\getenv builddir PG_ABS_BUILDDIR
\set file :builddir '/results/bits.copy'
CREATE TABLE copied (signature lsh_signature);
\set copy '\\copy (SELECT lsh_bits(a) FROM strings) TO ' :'file' ' (FORMAT binary)'
:copy
\set copy '\\copy copied FROM ' :'file' ' (FORMAT binary)'
:copy
SELECT count(*) AS copied FROM copied JOIN strings ON signature = lsh_bits(a);

SELECT lsh_bits(B'');
SELECT lsh_bits(repeat('a', 1025)::bytea);
SELECT lsh_bits(5) % lsh_bits(B'101');
SELECT lsh_bits(5) % minhash('a');
SELECT lsh_bits(5) <=> lsh_bits(5);
SELECT lsh_similarity(shingles('a'), shingles('a'), 'hamming');
\set VERBOSITY sqlstate
SELECT 'v1:bits(hashes=8,bits=1,seed=0,size=0):00'::lsh_signature;
SELECT 'v1:bits(hashes=8,bits=1,seed=1,size=8):00'::lsh_signature;
SELECT 'v1:bits(hashes=4,bits=2,seed=0,size=4):00'::lsh_signature;
SELECT 'v1:bits(hashes=4,bits=1,seed=0,size=4):f0'::lsh_signature;
\set VERBOSITY default

-- At recall 1, every way of searching gives what bit_count does, at any length and with any options.
SET lsh.recall = 1;
CREATE FUNCTION differences(length int, options text, OUT pairs bigint, OUT wrong bigint) LANGUAGE plpgsql AS $$
DECLARE
	threshold float8 := (length - length / 8)::float8 / length;
BEGIN
	CREATE TABLE hashes AS
	SELECT id, center # random_bits(length, id % 5 * 0.04) AS hash
	FROM (SELECT c, random_bits(length, sign(c) / 2) AS center FROM generate_series(0, 9) c OFFSET 0) centers,
		generate_series(10 * c, 10 * c + 9) id;
	INSERT INTO hashes VALUES (-1, NULL);
	CREATE TABLE truth AS SELECT a.id AS a, b.id AS b FROM hashes a, hashes b WHERE bit_count(a.hash # b.hash) <= length / 8;
	CREATE TABLE found AS SELECT a, b FROM lsh_pairs('SELECT id, lsh_bits(hash) FROM hashes', threshold, 'SELECT id, lsh_bits(hash) FROM hashes');
	INSERT INTO found SELECT a.id, b.id FROM hashes a JOIN hashes b ON lsh_similar(lsh_bits(a.hash), lsh_bits(b.hash), threshold);
	EXECUTE format('CREATE INDEX hashes_index ON hashes USING lsh (lsh_bits(hash)) WITH (%s)', options);
	PERFORM lsh_index_check('hashes_index');
	SET LOCAL enable_seqscan = off;
	INSERT INTO found SELECT a.id, unnest(ARRAY(SELECT id FROM hashes WHERE lsh_similar(lsh_bits(hash), lsh_bits(a.hash), threshold))) FROM hashes a;
	SELECT count(*) INTO wrong FROM hashes a, LATERAL (SELECT bit_count(hash # a.hash) AS apart FROM hashes
		ORDER BY lsh_bits(hash) <-> lsh_bits(a.hash) OFFSET 4 LIMIT 1) fifth
	WHERE apart <> (SELECT bit_count(hash # a.hash) FROM hashes ORDER BY 1 OFFSET 4 LIMIT 1);
	SET LOCAL enable_seqscan = on;
	SELECT count(*), wrong + count(*) FILTER (WHERE times IS DISTINCT FROM 3 OR truth.a IS NULL) INTO pairs, wrong
	FROM truth FULL JOIN (SELECT a, b, count(*) AS times FROM found GROUP BY a, b) counted USING (a, b);
	DROP TABLE hashes, truth, found;
END
$$;
SELECT length, options, pairs > 300 AS has_pairs, wrong
FROM (VALUES (1, 'seed = 0'), (13, 'k = 64, l = 100'), (64, 'seed = 0'), (64, 'l = 512, hashes = 40, bits = 8'),
	(300, 'seed = 5'), (2500, 'seed = 0')) cases (length, options), differences(length, options);
RESET lsh.recall;

-- Near-duplicate images: at most 6 of the 64 bits of their perceptual hashes differ.
CREATE TABLE images (id, phash) AS VALUES (1, 0::bigint), (2, 63), (3, 127 << 8), (4, -1), (5, -2), (6, NULL);
SELECT * FROM lsh_clusters('SELECT id, lsh_bits(phash) FROM images', 1 - 6 / 64.0) ORDER BY id;
SELECT * FROM lsh_pairs('SELECT id, lsh_bits(phash) FROM images', 1 - 6 / 64.0, verify => 'bayes') ORDER BY a;
CREATE INDEX images_phash ON images USING lsh (lsh_bits(phash));
SELECT k, l, hashes, bits FROM lsh_index_info('images_phash');
SET enable_seqscan = off;
SET lsh.threshold = 0.90625;
SELECT id FROM images WHERE lsh_bits(phash) %~ lsh_bits(0) ORDER BY id;

DROP TABLE strings, copied, images;
DROP FUNCTION differences, random_bits;
