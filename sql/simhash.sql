-- simhash() and its estimators. Their variances are checked in test/unit/projection_test.c.

-- Stored values: these bytes must never change.
SELECT bits, simhash(ARRAY[1, -2, 3.5], 16, bits, 7) FROM unnest('{1,2,4,8}'::int[]) AS bits;
SELECT simhash(to_lsh_vector('{a,b}'::text[], '{3,4}'), 32) UNION ALL
SELECT simhash(to_lsh_set('{a,b}'::text[]), 32, 2, width => 1.5) UNION ALL
SELECT simhash(ARRAY[0, 0], 8);

CREATE TEMP TABLE pairs AS
SELECT rho, to_lsh_vector(ARRAY[2, 0]) AS a, to_lsh_vector(ARRAY[rho, sqrt(1 - rho * rho)]) AS b
FROM unnest('{-1,-0.6,0,0.5,0.8,0.99,1}'::float8[]) AS rho;

-- Every estimator lands near the cosine, and gives exactly 1 for parallel vectors.
SELECT bits, estimator, max(abs(estimate - rho)) < 0.07 AS close, bool_and((estimate = 1) = (rho = 1)) AS one
FROM pairs, unnest('{1,2,4,8}'::int[]) AS bits, unnest('{mle,mle5,linear,sign}'::text[]) AS estimator,
	lsh_similarity(simhash(a, 8192, bits), simhash(b, 8192, bits), estimator => estimator) AS estimate
GROUP BY 1, 2 ORDER BY 1, 2;

-- The same bits on every processor, also where the hashes end inside a byte.
SELECT estimator, lsh_similarity(simhash(a, 101, 2), simhash(b, 101, 2), 'cosine', estimator)
FROM pairs, unnest('{mle,mle5,linear,sign}'::text[]) AS estimator WHERE rho = 0.5;

-- Wider codes hold the narrower ones.
SELECT bool_and(lsh_similarity(simhash(a, 99, 4), simhash(b, 99, 4), estimator => 'sign') =
		lsh_similarity(simhash(a, 99), simhash(b, 99))) AS signs,
	bool_and(lsh_similarity(simhash(a, 99, 8, 0, 0.125), simhash(b, 99, 8, 0, 0.125)) =
		lsh_similarity(simhash(a, 99, 2), simhash(b, 99, 2))) AS four_bins
FROM pairs;

-- Scale changes no hash.
SELECT lsh_similarity(simhash(ARRAY[s, -s, s, s], 256, 2), simhash(ARRAY[1, -1, 1, 1], 256, 2))
FROM unnest('{5e-324,1e-300,3e38,1.7e308}'::float8[]) AS s;

-- Sets: 300 and 600 tokens, 200 in common.
SELECT measure, abs(lsh_similarity(simhash(a, 8192, 2), simhash(b, 8192, 2), measure) -
		lsh_similarity(a, b, measure)) < 0.04 AS close,
	lsh_similarity(simhash(a), simhash(a), measure) AS self
FROM to_lsh_set(ARRAY(SELECT generate_series(1, 300))) AS a,
	to_lsh_set(ARRAY(SELECT generate_series(101, 700))) AS b,
	unnest('{cosine,jaccard,containment}'::text[]) AS measure;
SELECT min(lsh_similarity(simhash(to_lsh_set(ARRAY[0]), 16), simhash(to_lsh_set(ARRAY[i]), 16))) AS never_negative
FROM generate_series(1, 50) AS i;

-- Euclidean distance.
SELECT max(abs(lsh_euclidean(simhash(a, 8192, 2), simhash(b, 8192, 2)) - lsh_euclidean(a, b))) < 0.04 AS close
FROM pairs;
SELECT lsh_euclidean(simhash(a), simhash(b))
FROM (VALUES ('{3,4}'::float8[], '{3,4}'::float8[]), ('{3,4}', '{0,0}'), ('{0}', '{0}'),
	('{1e300}', '{-1e300}')) AS t(a, b);
SELECT lsh_euclidean(simhash(ARRAY[1.7e308, 1.7e308]), simhash(ARRAY[1, 1]));
SELECT lsh_euclidean(minhash(to_lsh_set(ARRAY[1])), minhash(to_lsh_set(ARRAY[1])));

-- Empty input is like nothing.
SELECT lsh_similarity(simhash(ARRAY[0, 0]), simhash(ARRAY[0, 0])) AS zero,
	lsh_similarity(simhash('{}'::float8[]), simhash(ARRAY[1, 2]), estimator => 'sign') AS empty,
	simhash(NULL::float8[]) IS NULL AS null_in;

-- Errors.
SELECT simhash(ARRAY[1], 0);
SELECT simhash(ARRAY[1], 8193);
SELECT simhash(ARRAY[1], bits => 3);
SELECT simhash(ARRAY[1], bits => 2, width => 0);
SELECT simhash(ARRAY[1], bits => 2, width => 'NaN');
SELECT simhash('{Infinity}'::float8[]);
SELECT lsh_similarity(simhash(ARRAY[1, 2]), simhash(ARRAY[1, 2, 3]));
SELECT lsh_similarity(simhash(ARRAY[1], 64, 2), simhash(ARRAY[1], 32, 2, 1, 1.5), estimator => 'sign');
SELECT lsh_similarity(simhash(ARRAY[1]), simhash(to_lsh_set(ARRAY[1])));
SELECT lsh_similarity(simhash(ARRAY[1]), minhash(to_lsh_set(ARRAY[1])), estimator => 'sign');
SELECT lsh_similarity(simhash(ARRAY[1]), simhash(ARRAY[1]), 'jaccard');
SELECT lsh_similarity(simhash(ARRAY[1]), simhash(ARRAY[1]), estimator => 'best');
SELECT lsh_similarity(minhash(to_lsh_set(ARRAY[1])), minhash(to_lsh_set(ARRAY[1])), estimator => 'linear');
