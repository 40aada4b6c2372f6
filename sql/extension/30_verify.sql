-- BayesLSH

CREATE FUNCTION lsh_verify(a lsh_signature, b lsh_signature, threshold float8,
		epsilon float8 = 0.03, delta float8 = 0.05, gamma float8 = 0.03,
		alpha float8 = 1, beta float8 = 1,
		OUT keep bool, OUT estimate float8, OUT probability float8, OUT hashes_used int,
		OUT concentrated bool)
	AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 20;
COMMENT ON FUNCTION
	lsh_verify(lsh_signature, lsh_signature, float8, float8, float8, float8, float8, float8) IS
	'BayesLSH: compares hashes until the pair is unlikely to match or its estimate is accurate';

CREATE FUNCTION lsh_verify_op(lsh_signature, lsh_signature) RETURNS bool
	AS 'MODULE_PATHNAME' LANGUAGE c STABLE STRICT PARALLEL SAFE COST 10;
COMMENT ON FUNCTION lsh_verify_op(lsh_signature, lsh_signature) IS
	'lsh_verify().keep at lsh.threshold, lsh.epsilon, lsh.delta and lsh.gamma';

CREATE FUNCTION lsh_fit_prior(similarities float8[], measure text = 'jaccard',
		OUT alpha float8, OUT beta float8)
	AS 'MODULE_PATHNAME', 'lsh_fit_prior_sql' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 50;
COMMENT ON FUNCTION lsh_fit_prior(float8[], text) IS
	'Beta prior for lsh_verify() with the mean and variance of a sample of candidates';

