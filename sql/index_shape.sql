-- Rows that nobody can see never fail a search, and after VACUUM they no longer fix the index's shape.
-- The tables are temporary, so that no other session's snapshot keeps their dead rows.
SET jit = off;
SET enable_seqscan = off;
\set VERBOSITY terse
CREATE TEMPORARY TABLE days (day int, sig lsh_signature) PARTITION BY LIST (day);
CREATE TEMPORARY TABLE day1 PARTITION OF days FOR VALUES IN (1);
CREATE TEMPORARY TABLE day2 PARTITION OF days FOR VALUES IN (2);
CREATE INDEX ON days USING lsh (sig);
INSERT INTO days SELECT 1, minhash(md5(i::text)) FROM generate_series(1, 500) i;
BEGIN;
INSERT INTO days VALUES (2, minhash('a mistake', 128));
ROLLBACK;
SELECT count(*) FROM days WHERE sig % minhash(md5('1'));
SELECT count(*) FROM days WHERE sig %~ minhash(md5('1'));
SELECT count(*) FROM days WHERE sig % minhash('');
SELECT sig <-> minhash(md5('1')) AS distance FROM days ORDER BY 1 LIMIT 1;
INSERT INTO days VALUES (2, minhash('a good row'));
VACUUM days;
SELECT hashes, rows FROM lsh_index_info('day2_sig_idx');
INSERT INTO days VALUES (2, minhash('a good row'));
SELECT day FROM days WHERE sig % minhash('a good row');

-- A row that is seen keeps the shape, and fails a search for another.
VACUUM days;
INSERT INTO days VALUES (2, minhash('a mistake', 128));
SELECT count(*) FROM day2 WHERE sig % minhash('a mistake', 128);
SELECT sig <-> minhash('a mistake', 128) FROM day2 ORDER BY 1 LIMIT 1;

-- Among many rows without a shape, VACUUM finds so few dead ones that it does not pass them on.
CREATE TEMPORARY TABLE points (id int, v lsh_vector);
CREATE INDEX points_v ON points USING lsh (v);
INSERT INTO points SELECT i, CASE WHEN i % 2 = 0 THEN to_lsh_vector('{0, 0}') END FROM generate_series(1, 30000) i;
INSERT INTO points VALUES (0, to_lsh_vector('{1, 2}'));
VACUUM points;
DELETE FROM points WHERE id = 0;
SELECT count(*) FROM points WHERE v % to_lsh_vector('{1, 2, 3}');
VACUUM points;
INSERT INTO points VALUES (0, to_lsh_vector('{1, 2, 3}'));
SELECT id FROM points WHERE v % to_lsh_vector('{1, 2, 3}');
SELECT rows, lsh_index_check('points_v') FROM lsh_index_info('points_v');

-- A whole column moves to another shape.
DELETE FROM points;
VACUUM points;
INSERT INTO points SELECT i, to_lsh_vector(ARRAY[i], '{1}') FROM generate_series(1, 2000) i;
SELECT id FROM points WHERE v % to_lsh_vector('{7}'::int[], '{1}');
SELECT rows, lsh_index_check('points_v') FROM lsh_index_info('points_v');
DROP TABLE days, points;
