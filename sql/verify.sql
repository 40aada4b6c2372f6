-- BayesLSH: lsh_verify, %~ and lsh_fit_prior.
\set VERBOSITY terse

-- A signature whose first `differ` hashes are 1 and whose rest are 0.
CREATE FUNCTION planted(kind text, hashes int, bits int, differ int) RETURNS lsh_signature
LANGUAGE sql AS $$
    SELECT format('v1:%s(hashes=%s,bits=%s,seed=0%s,size=1):%s', kind, hashes, bits,
                  CASE kind WHEN 'simhash' THEN ',input=vector' END,
                  string_agg(lpad(to_hex(byte), 2, '0'), '' ORDER BY i))::lsh_signature
    FROM generate_series(0, (hashes * bits + 7) / 8 - 1) i,
         LATERAL (SELECT coalesce(sum(1 << b), 0) FROM generate_series(0, 7) b
                  WHERE (8 * i + b) % bits = 0 AND (8 * i + b) / bits < differ) _(byte)
$$;

-- minMatches(32) from SciPy: 11 and 22 for Jaccard, 20 and 24 for cosine.
SELECT kind, t, min(m) FILTER (WHERE keep), max(m) FILTER (WHERE NOT keep)
FROM (VALUES ('minhash', 32, 0.5), ('minhash', 32, 0.8), ('simhash', 1, 0.7), ('simhash', 1, 0.9))
         _(kind, bits, t),
     generate_series(0, 32) m,
     lsh_verify(planted(kind, 32, bits, 0), planted(kind, 32, bits, 32 - m), t)
GROUP BY kind, t ORDER BY kind, t;

-- 100 of 128 at 0.8 is 0.271472. The tiny epsilon carries the pair past its first hashes.
SELECT keep, round(estimate::numeric, 6) AS estimate, round(probability::numeric, 6) AS probability,
       hashes_used, concentrated
FROM lsh_verify(planted('minhash', 128, 32, 0), planted('minhash', 128, 32, 28), 0.8, 1e-30);

-- The mode under a prior is (m + alpha - 1) / (n + alpha + beta - 2), at any length.
SELECT n, alpha, beta, hashes_used, abs(estimate - (n - 3 + alpha - 1) / (n + alpha + beta - 2)) < 1e-7
FROM unnest('{5, 45}'::int[]) n, (VALUES (3, 5), (0.5, 0.25)) _(alpha, beta),
     lsh_verify(planted('minhash', n, 32, 0), planted('minhash', n, 32, 3), 0.1,
                alpha => alpha, beta => beta)
ORDER BY n, alpha;

-- The ends of the range. Equal values match even at 1, where the posterior has no mass.
SELECT kind, t, differ, keep, round(estimate::numeric, 3) AS estimate,
       round(probability::numeric, 3) AS probability, hashes_used
FROM (VALUES ('minhash', 8, 1, 0), ('minhash', 8, 0.9999, 0), ('minhash', 8, 1, 1),
             ('minhash', 8, 0, 250), ('simhash', 1, 1, 0), ('simhash', 1, 0.7, 250),
             ('simhash', 1, 0, 250), ('simhash', 1, -0.5, 250), ('simhash', 1, -1, 250))
         _(kind, bits, t, differ),
     lsh_verify(planted(kind, 250, bits, 0), planted(kind, 250, bits, differ), t);

-- An empty value has similarity 0 with everything.
SELECT t, v.* FROM unnest('{0, 0.1}'::float8[]) t, lsh_verify(minhash(''::text), minhash(''::text), t) v;
SELECT t, v.* FROM unnest('{-0.5, 0.1}'::float8[]) t,
                   lsh_verify(simhash('{}'::float8[]), simhash('{1, 2}'::float8[]), t) v;

-- Every kind and width, on 100 seeds, for a pair at 0.7: kept well under it, dropped well over it,
-- and within delta in all but about gamma of the concentrated estimates.
CREATE TABLE pairs AS
SELECT 'minhash' AS kind, bits, minhash(a, 2048, bits, seed) AS a, minhash(b, 2048, bits, seed) AS b
FROM (SELECT to_lsh_set(ARRAY(SELECT generate_series(1, 85))),
             to_lsh_set(ARRAY(SELECT generate_series(16, 100)))) _(a, b),
     unnest('{1, 2, 4, 8, 16, 32}'::int[]) bits, generate_series(1, 100) seed
UNION ALL
SELECT 'weighted', 4, minhash(to_lsh_vector('{3, 4}'), 1024, 4, seed),
       minhash(to_lsh_vector('{5, 5}'), 1024, 4, seed)
FROM generate_series(1, 100) seed
UNION ALL
SELECT 'simhash', bits, simhash('{1, 0}'::float8[], 4096, bits, seed),
       simhash(ARRAY[0.7, sqrt(0.51)]::float8[], 4096, bits, seed)
FROM unnest('{1, 2, 4, 8}'::int[]) bits, generate_series(1, 100) seed
ORDER BY kind, bits;
SELECT kind, bits, avg(keep::int) > 0.93 AS kept, bool_and(concentrated OR NOT keep) AS concentrated,
       avg((abs(estimate - 0.7) >= 0.05)::int) FILTER (WHERE keep) < 0.09 AS accurate,
       avg((lsh_verify(a, b, 0.9)).keep::int) < 0.02 AS dropped
FROM pairs, lsh_verify(a, b, 0.55) GROUP BY kind, bits ORDER BY kind, bits;

-- The operator reads its settings.
SET lsh.threshold = 0.72;
SET lsh.epsilon = 0.2;
SET lsh.delta = 0.1;
SET lsh.gamma = 0.1;
SELECT bool_and((a %~ b) = (lsh_verify(a, b, 0.72, 0.2, 0.1, 0.1)).keep) AS same,
       bool_or(a %~ b) AND NOT bool_and(a %~ b) AS mixed
FROM pairs;
RESET ALL;

-- Bad arguments.
SELECT minhash('abc'::text) AS s \gset
SELECT lsh_verify(:'s', NULL, 0.5) IS NULL;
SELECT lsh_verify(:'s', minhash('abc'::text, 128), 0.5);
SELECT lsh_verify(:'s', simhash('{1}'::float8[]), 0.5);
SELECT lsh_verify(:'s', :'s', -0.1);
SELECT lsh_verify(:'s', :'s', 'NaN');
SELECT lsh_verify(:'s', :'s', 0.5, epsilon => 0);
SELECT lsh_verify(:'s', :'s', 0.5, delta => 'NaN');
SELECT lsh_verify(:'s', :'s', 0.5, gamma => 1);
SELECT lsh_verify(:'s', :'s', 0.5, alpha => 0);
SELECT lsh_verify(:'s', :'s', 0.5, beta => 'Infinity');

-- The method of moments: mean 0.3 and variance 0.01 are Beta(6, 14). Cosines go by their angle.
SELECT sample, round(alpha::numeric, 6) AS alpha, round(beta::numeric, 6) AS beta
FROM unnest(ARRAY['{0.2, NULL, 0.4}', '{}', '{0.5}', '{0.7, 0.7, 0.7}', '{0, 1}']) sample,
     lsh_fit_prior(sample::float8[]);
SELECT round(alpha::numeric, 6) AS alpha, round(beta::numeric, 6) AS beta
FROM lsh_fit_prior(ARRAY[sind(18), sind(36)], 'cosine');
SELECT lsh_fit_prior('{0.5, -0.1}');
SELECT lsh_fit_prior('{NaN}', 'cosine');

DROP TABLE pairs;
DROP FUNCTION planted;
