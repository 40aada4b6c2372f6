-- %~, weighted MinHash and kernel signatures through the index, against a sequential scan.

-- Sixty families of twenty rows. Each row strays further from its family's first.
CREATE TABLE items AS
SELECT family * 20 + member AS id, member,
       ARRAY(SELECT CASE WHEN abs(hashint4((family * 20 + member) * 100 + i)) % 40 < member
                         THEN -(family * 20 + member) * 100 - i ELSE family * 100 + i END
             FROM generate_series(1, 60) i) AS tokens,
       ARRAY(SELECT ((hashint4(family * 100 + i) & 1023) / 1024.0) ^ 4 +
                    ((hashint4(-(family * 20 + member) * 100 - i) & 1023) / 1024.0) ^ 4 * member / 12
             FROM generate_series(1, 24) i)::float8[] AS v
FROM generate_series(0, 59) family, generate_series(0, 19) member;
INSERT INTO items VALUES (-1, 0, '{}', '{}'), (-2, 1, NULL, NULL);

CREATE TABLE hashed AS
SELECT id, member, minhash(tokens) AS minhash, minhash(tokens, 1024, 2) AS minhash_long,
       minhash(to_lsh_vector(v)) AS weighted, simhash(v, 512) AS simhash, simhash(v, 256, 2) AS two_bit,
       simhash(v, 256, 4) AS four_bit, kernelhash(v, model) AS kernel
FROM items, lsh_kernel_train('SELECT v FROM items', 'rbf', 1024, 100) model;
CREATE INDEX ON hashed USING lsh (minhash);
CREATE INDEX ON hashed USING lsh (minhash_long);
CREATE INDEX ON hashed USING lsh (weighted);
CREATE INDEX ON hashed USING lsh (simhash);
CREATE INDEX ON hashed USING lsh (two_bit);
CREATE INDEX ON hashed USING lsh (four_bit);
CREATE INDEX ON hashed USING lsh (kernel);
ANALYZE hashed;

-- Searches for each family's first row both ways, and compares the answers.
CREATE FUNCTION compare(signature text, operator text, threshold float8,
                        OUT indexed bool, OUT plenty bool, OUT recalled bool, OUT false_results bigint)
LANGUAGE plpgsql SET enable_seqscan = off SET lsh.threshold = 0 SET jit = off AS $$
DECLARE
    search text := 'SELECT q.id, r.id FROM hashed q, LATERAL (SELECT id FROM hashed WHERE %s OFFSET 0) r
                    WHERE q.member = 0';
    condition text := format('%1$I %2$s q.%1$I', signature, operator);
    plan text;
BEGIN
    PERFORM set_config('lsh.threshold', threshold::text, true);
    EXECUTE 'EXPLAIN (FORMAT json) ' || format(search, condition) INTO plan;
    indexed := plan LIKE '%Index Cond%';
    EXECUTE format('SELECT count(t) >= 200, count(f.a + t.a) >= 0.99 * count(t.a), count(*) - count(t.a)
                    FROM (%s) f(a, b) FULL JOIN (%s) t(a, b) USING (a, b)',
                   format(search, condition), format(search, format('(%s)::int = 1', condition)))
    INTO plenty, recalled, false_results;
END $$;

SELECT signature, operator, threshold, result.*
FROM (VALUES ('minhash', '%~', 0.5), ('minhash', '%~', 0.8), ('minhash', '%~', 0),
             ('minhash_long', '%~', 0.5), ('minhash_long', '%~', 0.8),
             ('simhash', '%~', 0.9), ('simhash', '%~', 0), ('two_bit', '%~', 0.9), ('four_bit', '%~', 0.9),
             ('weighted', '%~', 0.6), ('weighted', '%', 0.4), ('weighted', '%', 0.7),
             ('kernel', '%~', 0.8), ('kernel', '%', 0.6), ('kernel', '%', 0.9))
         _(signature, operator, threshold),
     compare(signature, operator, threshold) result;

-- At 1, each row finds itself and the empty value finds nothing.
SET enable_seqscan = off;
SET lsh.threshold = 1;
SELECT count(*), count(*) FILTER (WHERE q.id = r.id) AS itself
FROM hashed q, LATERAL (SELECT id FROM hashed WHERE minhash %~ q.minhash AND member = 0 OFFSET 0) r
WHERE q.member = 0;
RESET ALL;

DROP TABLE items, hashed;
DROP FUNCTION compare;
