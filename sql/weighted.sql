-- Weighted MinHash.
\set VERBOSITY terse

-- The hashes are a stored format.
SELECT minhash(to_lsh_vector('{1.5, 0, 4}'), 8, method => method)
FROM unnest('{fast, classic}'::text[]) method;
SELECT minhash(to_lsh_vector('{a, b}'::text[], '{0.25, 7}'), 8, 4, 42);

-- Estimates are within four standard errors of sum(min) / sum(max), whatever the scale.
SELECT method, bits, scale,
       abs(lsh_similarity(minhash(a, 4096, bits, 0, method), minhash(b, 4096, bits, 0, method)) -
           5.5 / 9) < CASE bits WHEN 1 THEN 0.05 ELSE 0.031 END AS close
FROM unnest('{fast, classic}'::text[]) method, unnest('{1, 16}'::int[]) bits,
     unnest('{1e-300, 1, 1e300}'::float8[]) scale,
     to_lsh_vector('{1, 2, 3}'::int[], ARRAY[scale, 2 * scale, 4.5 * scale]) a,
     to_lsh_vector('{2, 3, 4}'::int[], ARRAY[3 * scale, 3.5 * scale, 0.5 * scale]) b
ORDER BY method, bits, scale;

-- Two vectors that are stored with different exponents.
SELECT abs(lsh_similarity(minhash(to_lsh_vector(ARRAY[2 ^ -65.0::float8]), 4096),
                          minhash(to_lsh_vector(ARRAY[2 ^ -64.0::float8]), 4096)) - 0.5) < 0.031 AS close;

-- Equal, disjoint and empty vectors, and a sum past the largest float8.
SELECT lsh_similarity(minhash(a), minhash(a)) AS equal,
       lsh_similarity(minhash(a, bits => 32), minhash(b, bits => 32)) AS disjoint,
       lsh_similarity(minhash(zero), minhash(zero)) AS empty, lsh_size(minhash(a)) AS size
FROM to_lsh_vector('{1, 2, 0}') a, to_lsh_vector('{0, 0, 3}') b, to_lsh_vector('{0, 0, 0}') zero;
SELECT s::text::lsh_signature = s AS round_trip FROM minhash(to_lsh_vector('{1e308, 1e308}')) s;

-- Joins hash the vectors themselves. Each pair here is exactly at 0.6, and no other comes near.
CREATE TABLE planted AS
SELECT 2 * i + side AS id,
       to_lsh_vector(ARRAY[i, -i, 0], ARRAY[(2 + side) * i, (4 - 2 * side) * i, (2 + side) * i]) AS v
FROM generate_series(1, 1000) i, generate_series(0, 1) side;
SELECT verify, count(*) >= 985 AS recalled, bool_and(b = a + 1 AND a % 2 = 0) AS only_planted
FROM unnest('{lite, exact}'::text[]) verify,
     lsh_pairs('SELECT id, v FROM planted', 0.6, measure => 'jaccard', generator => 'lsh', verify => verify)
GROUP BY verify ORDER BY verify;
SELECT count(*) >= 970 AS recalled, avg((abs(similarity - 0.6) > 0.05)::int) < 0.05 AS accurate
FROM lsh_pairs('SELECT id, v FROM planted', 0.5, measure => 'jaccard', generator => 'lsh', verify => 'bayes');
DROP TABLE planted;

SELECT minhash(to_lsh_vector('{1, -1}'));
SELECT minhash(to_lsh_vector('{1}'), method => 'rotation');
SELECT minhash(to_lsh_vector('{1}'), 8193);
SELECT lsh_similarity(minhash(to_lsh_vector('{1}')), minhash(to_lsh_vector('{1, 2}')));
SELECT lsh_similarity(minhash(to_lsh_vector('{1}')), minhash('{1}'::int[]));
SELECT lsh_similarity(s, s, 'cosine') FROM minhash(to_lsh_vector('{1}')) s;
