-- Kernel LSH

CREATE TYPE lsh_kernel;

CREATE FUNCTION lsh_kernel_in(cstring) RETURNS lsh_kernel
	AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION lsh_kernel_in(cstring) IS 'text input of lsh_kernel';

CREATE FUNCTION lsh_kernel_out(lsh_kernel) RETURNS cstring
	AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION lsh_kernel_out(lsh_kernel) IS 'text output of lsh_kernel';

CREATE FUNCTION lsh_kernel_recv(internal) RETURNS lsh_kernel
	AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION lsh_kernel_recv(internal) IS 'binary input of lsh_kernel';

CREATE FUNCTION lsh_kernel_send(lsh_kernel) RETURNS bytea
	AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION lsh_kernel_send(lsh_kernel) IS 'binary output of lsh_kernel';

CREATE TYPE lsh_kernel (
	INPUT = lsh_kernel_in,
	OUTPUT = lsh_kernel_out,
	RECEIVE = lsh_kernel_recv,
	SEND = lsh_kernel_send,
	INTERNALLENGTH = VARIABLE,
	ALIGNMENT = double,
	STORAGE = external
);
COMMENT ON TYPE lsh_kernel IS 'model for kernel LSH: a kernel, sample points and hash weights';

CREATE FUNCTION lsh_kernel_eq(lsh_kernel, lsh_kernel) RETURNS bool
	AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION lsh_kernel_eq(lsh_kernel, lsh_kernel) IS 'implementation of = operator';

CREATE FUNCTION lsh_kernel_ne(lsh_kernel, lsh_kernel) RETURNS bool
	AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION lsh_kernel_ne(lsh_kernel, lsh_kernel) IS 'implementation of <> operator';

CREATE OPERATOR = (
	LEFTARG = lsh_kernel, RIGHTARG = lsh_kernel, FUNCTION = lsh_kernel_eq,
	COMMUTATOR = =, NEGATOR = <>, RESTRICT = eqsel, JOIN = eqjoinsel, HASHES);
COMMENT ON OPERATOR = (lsh_kernel, lsh_kernel) IS 'equal, so that their signatures compare';

CREATE OPERATOR <> (
	LEFTARG = lsh_kernel, RIGHTARG = lsh_kernel, FUNCTION = lsh_kernel_ne,
	COMMUTATOR = <>, NEGATOR = =, RESTRICT = neqsel, JOIN = neqjoinsel);
COMMENT ON OPERATOR <> (lsh_kernel, lsh_kernel) IS 'not equal';

CREATE FUNCTION lsh_kernel_digest(lsh_kernel) RETURNS int
	AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION lsh_kernel_digest(lsh_kernel) IS 'hash, for hash joins and grouping';

CREATE OPERATOR CLASS lsh_kernel_ops DEFAULT FOR TYPE lsh_kernel USING hash AS
	OPERATOR 1 =, FUNCTION 1 lsh_kernel_digest(lsh_kernel);
COMMENT ON OPERATOR CLASS lsh_kernel_ops USING hash IS 'grouping and REPLICA IDENTITY FULL';
COMMENT ON OPERATOR FAMILY lsh_kernel_ops USING hash IS 'grouping and REPLICA IDENTITY FULL';

CREATE FUNCTION lsh_kernel_train(source text, kernel text, hashes int = 2048, samples int = 1000,
		subset int = 200, gamma float8 = NULL, seed bigint = 0) RETURNS lsh_kernel
	AS 'MODULE_PATHNAME' LANGUAGE c VOLATILE PARALLEL UNSAFE COST 1000000;
COMMENT ON FUNCTION lsh_kernel_train(text, text, int, int, int, float8, bigint) IS
	'model from a query of float8[] points, for rbf, chi2, linear or a function''s name';

CREATE FUNCTION lsh_kernel_info(model lsh_kernel, OUT kernel text, OUT gamma float8,
		OUT dimensions int, OUT samples int, OUT hashes int, OUT fingerprint text)
	AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION lsh_kernel_info(lsh_kernel) IS 'what a kernel model holds';

CREATE FUNCTION kernelhash(value float8[], model lsh_kernel) RETURNS lsh_signature
	AS 'MODULE_PATHNAME', 'lsh_kernelhash' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE
	COST 20000 SUPPORT lsh_vector_support;
COMMENT ON FUNCTION kernelhash(float8[], lsh_kernel) IS 'kernel LSH signature of a point';

CREATE FUNCTION lsh_kernel_similarity(a float8[], b float8[], model lsh_kernel) RETURNS float8
	AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 100;
COMMENT ON FUNCTION lsh_kernel_similarity(float8[], float8[], lsh_kernel) IS
	'exact cosine of two points in the feature space of a model''s kernel';

