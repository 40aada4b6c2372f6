-- lsh_vector

CREATE FUNCTION lsh_vector_in(cstring) RETURNS lsh_vector
	AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION lsh_vector_in(cstring) IS 'text input of lsh_vector';

CREATE FUNCTION lsh_vector_out(lsh_vector) RETURNS cstring
	AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION lsh_vector_out(lsh_vector) IS 'text output of lsh_vector';

CREATE FUNCTION lsh_vector_recv(internal) RETURNS lsh_vector
	AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION lsh_vector_recv(internal) IS 'binary input of lsh_vector';

CREATE FUNCTION lsh_vector_send(lsh_vector) RETURNS bytea
	AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION lsh_vector_send(lsh_vector) IS 'binary output of lsh_vector';

CREATE TYPE lsh_vector (
	INPUT = lsh_vector_in,
	OUTPUT = lsh_vector_out,
	RECEIVE = lsh_vector_recv,
	SEND = lsh_vector_send,
	INTERNALLENGTH = VARIABLE,
	ALIGNMENT = double,
	STORAGE = external
);
COMMENT ON TYPE lsh_vector IS 'dense or sparse real vector, in single precision';

CREATE FUNCTION lsh_vector_support(internal) RETURNS internal
	AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION lsh_vector_support(internal) IS
	'planner support that reads real[] and integer arrays without a cast to float8[]';

CREATE FUNCTION to_lsh_vector(float8[]) RETURNS lsh_vector
	AS 'MODULE_PATHNAME', 'lsh_dense_vector' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE
	COST 50 SUPPORT lsh_vector_support;
COMMENT ON FUNCTION to_lsh_vector(float8[]) IS 'dense vector; a NULL element counts as 0';

CREATE FUNCTION to_lsh_vector(keys anyarray, weights float8[]) RETURNS lsh_vector
	AS 'MODULE_PATHNAME', 'lsh_sparse_vector' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 50;
COMMENT ON FUNCTION to_lsh_vector(anyarray, float8[]) IS 'sparse vector; repeated keys add up';

CREATE FUNCTION lsh_term_counts(tsvector) RETURNS lsh_vector
	AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 50;
COMMENT ON FUNCTION lsh_term_counts(tsvector) IS
	'sparse vector of how many positions each lexeme has';

CREATE FUNCTION lsh_euclidean(a lsh_vector, b lsh_vector) RETURNS float8
	AS 'MODULE_PATHNAME', 'lsh_vector_euclidean' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 20;
COMMENT ON FUNCTION lsh_euclidean(lsh_vector, lsh_vector) IS 'Euclidean distance of two vectors';

