CREATE FUNCTION lsh_similarity(a lsh_signature, b lsh_signature, measure text DEFAULT 'default',
	estimator text DEFAULT 'mle') RETURNS float8
	AS 'MODULE_PATHNAME', 'lsh_signature_similarity' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE
	COST 10;
COMMENT ON FUNCTION lsh_similarity(lsh_signature, lsh_signature, text, text) IS
	'similarity estimated from two signatures; SimHash has a choice of estimator';

