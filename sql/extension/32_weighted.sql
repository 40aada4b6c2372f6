-- Weighted MinHash

CREATE FUNCTION minhash(value lsh_vector, hashes int = 256, bits int = 8, seed bigint = 0,
		method text = 'fast') RETURNS lsh_signature
	AS 'MODULE_PATHNAME', 'lsh_minhash_vector' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 1000;
COMMENT ON FUNCTION minhash(lsh_vector, int, int, bigint, text) IS
	'weighted MinHash signature of a non-negative vector';

