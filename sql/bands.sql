-- lsh_bands and the retrieval law.
\set VERBOSITY terse

-- SciPy gives 0.984968 and 71.
SELECT round(lsh_retrieval_probability(0.5, 4, 64, 8)::numeric, 6), lsh_tables_needed(0.5, 4, 8, 0.99);
SELECT lsh_retrieval_probability(1, 4, 2, 8) AS certain, lsh_retrieval_probability(0, 1, 1, 1) AS coin,
       lsh_retrieval_probability(0, 4, 1, 32) > 0 AS tiny, lsh_tables_needed(1, 4, 8, 1) AS one,
       lsh_tables_needed(0, 1, 1, 0.75) AS two;
SELECT bool_and(lsh_retrieval_probability(s / 10.0, k, l, bits) >= 0.9 AND
                (l = 1 OR lsh_retrieval_probability(s / 10.0, k, l - 1, bits) < 0.9)) AS fewest
FROM generate_series(2, 9) s, generate_series(2, 6) k, unnest('{1, 4, 32}'::int[]) bits,
     lsh_tables_needed(s / 10.0, k, bits, 0.9) l;

-- Pairs at Jaccard 0.5 share a key as often as the law says.
SELECT bits, abs(avg((lsh_bands(minhash(a, 32, bits, seed, 'classic'), 4, 8) &&
                      lsh_bands(minhash(b, 32, bits, seed, 'classic'), 4, 8))::int) -
                 lsh_retrieval_probability(0.5, 4, 8, bits)) < 0.035 AS lawful
FROM (SELECT ARRAY(SELECT generate_series(1, 30)), ARRAY(SELECT generate_series(11, 40))) _(a, b),
     unnest('{1, 2, 8}'::int[]) bits, generate_series(1, 2000) seed
GROUP BY bits ORDER BY bits;

-- Keys are a stored format, and more bands only add keys.
SELECT 'v1:minhash(hashes=8,bits=8,seed=0,size=1):0101010101010101' AS s \gset
SELECT lsh_bands(:'s', 2, 2), lsh_bands(:'s', 2, 2) = (lsh_bands(:'s', 2, 4))[1:2] AS prefix;

-- Equal hashes give other keys in another band, with another k, or under other settings.
SELECT count(*), count(DISTINCT key)
FROM unnest(ARRAY[:'s', replace(:'s', 'seed=0', 'seed=1'), replace(:'s', 'minhash', 'weighted')]) s,
     generate_series(1, 2) k, unnest(lsh_bands(s::lsh_signature, k, 4)) key;

SELECT lsh_bands(minhash(''::text), 4, 8);
SELECT lsh_bands(:'s', 3, 3);
SELECT lsh_bands(:'s', 65536, 65536);
SELECT lsh_bands(:'s', 0, 1);
SELECT lsh_bands(:'s', 1, -1);
SELECT lsh_retrieval_probability(1.5, 4, 8, 8);
SELECT lsh_retrieval_probability(0.5, 4, 8, 3);
SELECT lsh_tables_needed(0.5, 4, 8, 1);
SELECT lsh_tables_needed(0, 64, 32, 0.5);
SELECT lsh_tables_needed(0.5, 4, 8, 'NaN');
