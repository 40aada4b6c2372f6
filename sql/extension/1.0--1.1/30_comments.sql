-- Descriptions of 1.0's objects that no longer held, or did not tell enough

COMMENT ON TYPE lsh_signature IS
	'packed hashes of a set or vector with the hashing settings, or a bit string';
COMMENT ON FUNCTION lsh_size(lsh_set) IS 'number of tokens';
COMMENT ON FUNCTION lsh_size(lsh_vector) IS 'number of non-zero dimensions';
COMMENT ON FUNCTION lsh_size(lsh_signature) IS
	'size of the set or vector that was hashed, or length of the bit string';
COMMENT ON FUNCTION lsh_similarity(lsh_signature, lsh_signature, text, text) IS
	'similarity estimated from two signatures, or exact for bit strings; SimHash has a choice of estimator';
COMMENT ON FUNCTION lsh_kernel_info(lsh_kernel) IS
	'the kernel, gamma, sizes and fingerprint of a model';
COMMENT ON FUNCTION lsh_tune(text, float8) IS
	'index options for a threshold, fastest first, with the predicted size and candidates per query';
COMMENT ON FUNCTION lsh_query_in(cstring) IS 'internal: refuses input, as lsh_query has no text form';
COMMENT ON FUNCTION lsh_query_out(lsh_query) IS 'internal: refuses output, as lsh_query has no text form';

