\echo Use "CREATE EXTENSION minhash_lsh" to load this file. \quit

CREATE TYPE @extschema@.lsh_set;
CREATE TYPE @extschema@.lsh_vector;
CREATE TYPE @extschema@.lsh_signature;

-- lsh_set and the functions that make one

CREATE FUNCTION lsh_set_in(cstring) RETURNS lsh_set
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION lsh_set_in(cstring) IS 'text input of lsh_set';

CREATE FUNCTION lsh_set_out(lsh_set) RETURNS cstring
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION lsh_set_out(lsh_set) IS 'text output of lsh_set';

CREATE FUNCTION lsh_set_recv(internal) RETURNS lsh_set
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION lsh_set_recv(internal) IS 'binary input of lsh_set';

CREATE FUNCTION lsh_set_send(lsh_set) RETURNS bytea
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION lsh_set_send(lsh_set) IS 'binary output of lsh_set';

-- Hashes do not compress.
CREATE TYPE @extschema@.lsh_set (
	INPUT = lsh_set_in,
	OUTPUT = lsh_set_out,
	RECEIVE = lsh_set_recv,
	SEND = lsh_set_send,
	INTERNALLENGTH = VARIABLE,
	ALIGNMENT = double,
	STORAGE = external
);
COMMENT ON TYPE lsh_set IS 'distinct tokens, as sorted 64-bit hashes';

-- The costs are those of a few hundred bytes of text, or a few dozen elements.

CREATE FUNCTION shingles(text, size integer DEFAULT 5, unit text DEFAULT 'char') RETURNS lsh_set
	AS 'MODULE_PATHNAME', 'lsh_shingles' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 200;
COMMENT ON FUNCTION shingles(text, integer, text) IS
	'set of the overlapping ''char'' or ''word'' n-grams of normalized, case-folded text';

CREATE FUNCTION trigrams(text) RETURNS lsh_set
	AS 'MODULE_PATHNAME', 'lsh_trigrams' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 100;
COMMENT ON FUNCTION trigrams(text) IS
	'set of the trigrams of pg_trgm, whose Jaccard similarity is that of pg_trgm';

CREATE FUNCTION to_lsh_set(anyarray) RETURNS lsh_set
	AS 'MODULE_PATHNAME', 'lsh_array_to_set' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 50;
COMMENT ON FUNCTION to_lsh_set(anyarray) IS
	'set of the elements of an array of integers, text, varchar, uuid or bytea';

CREATE FUNCTION lsh_lexemes(tsvector) RETURNS lsh_set
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 50;
COMMENT ON FUNCTION lsh_lexemes(tsvector) IS 'set of the lexemes of a tsvector';

-- lsh_signature and minhash()

CREATE FUNCTION lsh_signature_in(cstring) RETURNS lsh_signature
	AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION lsh_signature_in(cstring) IS 'text input of lsh_signature';

CREATE FUNCTION lsh_signature_out(lsh_signature) RETURNS cstring
	AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION lsh_signature_out(lsh_signature) IS 'text output of lsh_signature';

CREATE FUNCTION lsh_signature_recv(internal) RETURNS lsh_signature
	AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION lsh_signature_recv(internal) IS 'binary input of lsh_signature';

CREATE FUNCTION lsh_signature_send(lsh_signature) RETURNS bytea
	AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION lsh_signature_send(lsh_signature) IS 'binary output of lsh_signature';

CREATE TYPE @extschema@.lsh_signature (
	INPUT = lsh_signature_in,
	OUTPUT = lsh_signature_out,
	RECEIVE = lsh_signature_recv,
	SEND = lsh_signature_send,
	INTERNALLENGTH = VARIABLE,
	ALIGNMENT = double,
	STORAGE = external
);
COMMENT ON TYPE lsh_signature IS 'packed hashes of a set or vector, with the settings that made them';

CREATE FUNCTION minhash(value lsh_set, hashes int = 256, bits int = 8, seed bigint = 0,
		method text = 'fast') RETURNS lsh_signature
	AS 'MODULE_PATHNAME', 'lsh_minhash_set' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 100;
COMMENT ON FUNCTION minhash(lsh_set, int, int, bigint, text) IS
	'MinHash signature of a set';

CREATE FUNCTION minhash(value text, hashes int = 256, bits int = 8, seed bigint = 0,
		method text = 'fast') RETURNS lsh_signature
	AS 'MODULE_PATHNAME', 'lsh_minhash_text' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 300;
COMMENT ON FUNCTION minhash(text, int, int, bigint, text) IS
	'MinHash signature of the default shingles of a text';

CREATE FUNCTION minhash(value anyarray, hashes int = 256, bits int = 8, seed bigint = 0,
		method text = 'fast') RETURNS lsh_signature
	AS 'MODULE_PATHNAME', 'lsh_minhash_array' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 200;
COMMENT ON FUNCTION minhash(anyarray, int, int, bigint, text) IS
	'MinHash signature of the set of an array''s elements';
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

CREATE TYPE @extschema@.lsh_vector (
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

-- SimHash

CREATE FUNCTION simhash(value lsh_vector, hashes int DEFAULT 256, bits int DEFAULT 1,
	seed bigint DEFAULT 0, width float8 DEFAULT 0.75) RETURNS lsh_signature
	AS 'MODULE_PATHNAME', 'lsh_simhash_value' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE
	COST 200;
COMMENT ON FUNCTION simhash(lsh_vector, int, int, bigint, float8) IS
	'signature of a vector''s quantised random projections, for cosine';

CREATE FUNCTION simhash(value float8[], hashes int DEFAULT 256, bits int DEFAULT 1,
	seed bigint DEFAULT 0, width float8 DEFAULT 0.75) RETURNS lsh_signature
	AS 'MODULE_PATHNAME', 'lsh_simhash_array' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE
	COST 200 SUPPORT lsh_vector_support;
COMMENT ON FUNCTION simhash(float8[], int, int, bigint, float8) IS
	'signature of a dense vector''s quantised random projections, for cosine';

CREATE FUNCTION simhash(value lsh_set, hashes int DEFAULT 256, bits int DEFAULT 1,
	seed bigint DEFAULT 0, width float8 DEFAULT 0.75) RETURNS lsh_signature
	AS 'MODULE_PATHNAME', 'lsh_simhash_value' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE
	COST 200;
COMMENT ON FUNCTION simhash(lsh_set, int, int, bigint, float8) IS
	'signature of a set''s quantised random projections, for cosine';

CREATE FUNCTION lsh_euclidean(a lsh_signature, b lsh_signature) RETURNS float8
	AS 'MODULE_PATHNAME', 'lsh_signature_euclidean' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE
	COST 10;
COMMENT ON FUNCTION lsh_euclidean(lsh_signature, lsh_signature) IS
	'Euclidean distance, estimated from two SimHash signatures';

CREATE FUNCTION lsh_similarity(a lsh_signature, b lsh_signature, measure text DEFAULT 'default',
	estimator text DEFAULT 'mle') RETURNS float8
	AS 'MODULE_PATHNAME', 'lsh_signature_similarity' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE
	COST 10;
COMMENT ON FUNCTION lsh_similarity(lsh_signature, lsh_signature, text, text) IS
	'similarity estimated from two signatures; SimHash has a choice of estimator';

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

-- (K, L) tables

CREATE FUNCTION lsh_bands(signature lsh_signature, k int, l int) RETURNS bigint[]
	AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 50;
COMMENT ON FUNCTION lsh_bands(lsh_signature, int, int) IS
	'bucket keys of l bands of k hashes; none for an empty value';

CREATE FUNCTION lsh_retrieval_probability(similarity float8, k int, l int, bits int) RETURNS float8
	AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION lsh_retrieval_probability(float8, int, int, int) IS
	'chance that a pair of this Jaccard similarity shares a bucket in l tables of k b-bit hashes';

CREATE FUNCTION lsh_tables_needed(similarity float8, k int, bits int, recall float8) RETURNS int
	AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION lsh_tables_needed(float8, int, int, float8) IS
	'fewest tables of k b-bit hashes that find a pair of this Jaccard similarity with this chance';

-- Weighted MinHash

CREATE FUNCTION minhash(value lsh_vector, hashes int = 256, bits int = 8, seed bigint = 0,
		method text = 'fast') RETURNS lsh_signature
	AS 'MODULE_PATHNAME', 'lsh_minhash_vector' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 1000;
COMMENT ON FUNCTION minhash(lsh_vector, int, int, bigint, text) IS
	'weighted MinHash signature of a non-negative vector';

-- Kernel LSH

CREATE TYPE @extschema@.lsh_kernel;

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

CREATE TYPE @extschema@.lsh_kernel (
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

CREATE OPERATOR @extschema@.= (
	LEFTARG = lsh_kernel, RIGHTARG = lsh_kernel, FUNCTION = lsh_kernel_eq,
	COMMUTATOR = =, NEGATOR = <>, RESTRICT = eqsel, JOIN = eqjoinsel, HASHES);
COMMENT ON OPERATOR = (lsh_kernel, lsh_kernel) IS 'equal, so that their signatures compare';

CREATE OPERATOR @extschema@.<> (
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

CREATE FUNCTION lsh_eq(lsh_set, lsh_set) RETURNS boolean
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION lsh_ne(lsh_set, lsh_set) RETURNS boolean
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION lsh_lt(lsh_set, lsh_set) RETURNS boolean
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION lsh_le(lsh_set, lsh_set) RETURNS boolean
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION lsh_gt(lsh_set, lsh_set) RETURNS boolean
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION lsh_ge(lsh_set, lsh_set) RETURNS boolean
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION lsh_cmp(lsh_set, lsh_set) RETURNS integer
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION lsh_hash(lsh_set) RETURNS integer
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION lsh_hash(lsh_set, bigint) RETURNS bigint
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;

COMMENT ON FUNCTION lsh_eq(lsh_set, lsh_set) IS 'implementation of the = operator';
COMMENT ON FUNCTION lsh_ne(lsh_set, lsh_set) IS 'implementation of the <> operator';
COMMENT ON FUNCTION lsh_lt(lsh_set, lsh_set) IS 'implementation of the < operator';
COMMENT ON FUNCTION lsh_le(lsh_set, lsh_set) IS 'implementation of the <= operator';
COMMENT ON FUNCTION lsh_gt(lsh_set, lsh_set) IS 'implementation of the > operator';
COMMENT ON FUNCTION lsh_ge(lsh_set, lsh_set) IS 'implementation of the >= operator';
COMMENT ON FUNCTION lsh_cmp(lsh_set, lsh_set) IS 'less-equal-greater, for btree';
COMMENT ON FUNCTION lsh_hash(lsh_set) IS 'hash, for hash joins and indexes';
COMMENT ON FUNCTION lsh_hash(lsh_set, bigint) IS 'seeded hash, for hash partitioning';

CREATE OPERATOR @extschema@.= (
    LEFTARG = lsh_set, RIGHTARG = lsh_set, FUNCTION = lsh_eq,
    COMMUTATOR = =, NEGATOR = <>, RESTRICT = eqsel, JOIN = eqjoinsel, HASHES, MERGES);
CREATE OPERATOR @extschema@.<> (
    LEFTARG = lsh_set, RIGHTARG = lsh_set, FUNCTION = lsh_ne,
    COMMUTATOR = <>, NEGATOR = =, RESTRICT = neqsel, JOIN = neqjoinsel);
CREATE OPERATOR @extschema@.< (
    LEFTARG = lsh_set, RIGHTARG = lsh_set, FUNCTION = lsh_lt,
    COMMUTATOR = >, NEGATOR = >=, RESTRICT = scalarltsel, JOIN = scalarltjoinsel);
CREATE OPERATOR @extschema@.<= (
    LEFTARG = lsh_set, RIGHTARG = lsh_set, FUNCTION = lsh_le,
    COMMUTATOR = >=, NEGATOR = >, RESTRICT = scalarlesel, JOIN = scalarlejoinsel);
CREATE OPERATOR @extschema@.> (
    LEFTARG = lsh_set, RIGHTARG = lsh_set, FUNCTION = lsh_gt,
    COMMUTATOR = <, NEGATOR = <=, RESTRICT = scalargtsel, JOIN = scalargtjoinsel);
CREATE OPERATOR @extschema@.>= (
    LEFTARG = lsh_set, RIGHTARG = lsh_set, FUNCTION = lsh_ge,
    COMMUTATOR = <=, NEGATOR = <, RESTRICT = scalargesel, JOIN = scalargejoinsel);

COMMENT ON OPERATOR = (lsh_set, lsh_set) IS 'equal';
COMMENT ON OPERATOR <> (lsh_set, lsh_set) IS 'not equal';
COMMENT ON OPERATOR < (lsh_set, lsh_set) IS 'before, in an arbitrary but fixed order';
COMMENT ON OPERATOR <= (lsh_set, lsh_set) IS 'before or equal, in an arbitrary but fixed order';
COMMENT ON OPERATOR > (lsh_set, lsh_set) IS 'after, in an arbitrary but fixed order';
COMMENT ON OPERATOR >= (lsh_set, lsh_set) IS 'after or equal, in an arbitrary but fixed order';

CREATE OPERATOR CLASS lsh_set_ops DEFAULT FOR TYPE lsh_set USING btree AS
    OPERATOR 1 <, OPERATOR 2 <=, OPERATOR 3 =, OPERATOR 4 >=, OPERATOR 5 >,
    FUNCTION 1 lsh_cmp(lsh_set, lsh_set);
CREATE OPERATOR CLASS lsh_set_ops DEFAULT FOR TYPE lsh_set USING hash AS
    OPERATOR 1 =,
    FUNCTION 1 lsh_hash(lsh_set), FUNCTION 2 lsh_hash(lsh_set, bigint);

COMMENT ON OPERATOR CLASS lsh_set_ops USING btree IS 'sorting, grouping and unique constraints';
COMMENT ON OPERATOR FAMILY lsh_set_ops USING btree IS 'sorting, grouping and unique constraints';
COMMENT ON OPERATOR CLASS lsh_set_ops USING hash IS 'hash joins, grouping and partitioning';
COMMENT ON OPERATOR FAMILY lsh_set_ops USING hash IS 'hash joins, grouping and partitioning';

CREATE FUNCTION lsh_eq(lsh_vector, lsh_vector) RETURNS boolean
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION lsh_ne(lsh_vector, lsh_vector) RETURNS boolean
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION lsh_lt(lsh_vector, lsh_vector) RETURNS boolean
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION lsh_le(lsh_vector, lsh_vector) RETURNS boolean
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION lsh_gt(lsh_vector, lsh_vector) RETURNS boolean
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION lsh_ge(lsh_vector, lsh_vector) RETURNS boolean
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION lsh_cmp(lsh_vector, lsh_vector) RETURNS integer
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION lsh_hash(lsh_vector) RETURNS integer
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION lsh_hash(lsh_vector, bigint) RETURNS bigint
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;

COMMENT ON FUNCTION lsh_eq(lsh_vector, lsh_vector) IS 'implementation of the = operator';
COMMENT ON FUNCTION lsh_ne(lsh_vector, lsh_vector) IS 'implementation of the <> operator';
COMMENT ON FUNCTION lsh_lt(lsh_vector, lsh_vector) IS 'implementation of the < operator';
COMMENT ON FUNCTION lsh_le(lsh_vector, lsh_vector) IS 'implementation of the <= operator';
COMMENT ON FUNCTION lsh_gt(lsh_vector, lsh_vector) IS 'implementation of the > operator';
COMMENT ON FUNCTION lsh_ge(lsh_vector, lsh_vector) IS 'implementation of the >= operator';
COMMENT ON FUNCTION lsh_cmp(lsh_vector, lsh_vector) IS 'less-equal-greater, for btree';
COMMENT ON FUNCTION lsh_hash(lsh_vector) IS 'hash, for hash joins and indexes';
COMMENT ON FUNCTION lsh_hash(lsh_vector, bigint) IS 'seeded hash, for hash partitioning';

CREATE OPERATOR @extschema@.= (
    LEFTARG = lsh_vector, RIGHTARG = lsh_vector, FUNCTION = lsh_eq,
    COMMUTATOR = =, NEGATOR = <>, RESTRICT = eqsel, JOIN = eqjoinsel, HASHES, MERGES);
CREATE OPERATOR @extschema@.<> (
    LEFTARG = lsh_vector, RIGHTARG = lsh_vector, FUNCTION = lsh_ne,
    COMMUTATOR = <>, NEGATOR = =, RESTRICT = neqsel, JOIN = neqjoinsel);
CREATE OPERATOR @extschema@.< (
    LEFTARG = lsh_vector, RIGHTARG = lsh_vector, FUNCTION = lsh_lt,
    COMMUTATOR = >, NEGATOR = >=, RESTRICT = scalarltsel, JOIN = scalarltjoinsel);
CREATE OPERATOR @extschema@.<= (
    LEFTARG = lsh_vector, RIGHTARG = lsh_vector, FUNCTION = lsh_le,
    COMMUTATOR = >=, NEGATOR = >, RESTRICT = scalarlesel, JOIN = scalarlejoinsel);
CREATE OPERATOR @extschema@.> (
    LEFTARG = lsh_vector, RIGHTARG = lsh_vector, FUNCTION = lsh_gt,
    COMMUTATOR = <, NEGATOR = <=, RESTRICT = scalargtsel, JOIN = scalargtjoinsel);
CREATE OPERATOR @extschema@.>= (
    LEFTARG = lsh_vector, RIGHTARG = lsh_vector, FUNCTION = lsh_ge,
    COMMUTATOR = <=, NEGATOR = <, RESTRICT = scalargesel, JOIN = scalargejoinsel);

COMMENT ON OPERATOR = (lsh_vector, lsh_vector) IS 'equal';
COMMENT ON OPERATOR <> (lsh_vector, lsh_vector) IS 'not equal';
COMMENT ON OPERATOR < (lsh_vector, lsh_vector) IS 'before, in an arbitrary but fixed order';
COMMENT ON OPERATOR <= (lsh_vector, lsh_vector) IS 'before or equal, in an arbitrary but fixed order';
COMMENT ON OPERATOR > (lsh_vector, lsh_vector) IS 'after, in an arbitrary but fixed order';
COMMENT ON OPERATOR >= (lsh_vector, lsh_vector) IS 'after or equal, in an arbitrary but fixed order';

CREATE OPERATOR CLASS lsh_vector_ops DEFAULT FOR TYPE lsh_vector USING btree AS
    OPERATOR 1 <, OPERATOR 2 <=, OPERATOR 3 =, OPERATOR 4 >=, OPERATOR 5 >,
    FUNCTION 1 lsh_cmp(lsh_vector, lsh_vector);
CREATE OPERATOR CLASS lsh_vector_ops DEFAULT FOR TYPE lsh_vector USING hash AS
    OPERATOR 1 =,
    FUNCTION 1 lsh_hash(lsh_vector), FUNCTION 2 lsh_hash(lsh_vector, bigint);

COMMENT ON OPERATOR CLASS lsh_vector_ops USING btree IS 'sorting, grouping and unique constraints';
COMMENT ON OPERATOR FAMILY lsh_vector_ops USING btree IS 'sorting, grouping and unique constraints';
COMMENT ON OPERATOR CLASS lsh_vector_ops USING hash IS 'hash joins, grouping and partitioning';
COMMENT ON OPERATOR FAMILY lsh_vector_ops USING hash IS 'hash joins, grouping and partitioning';

CREATE FUNCTION lsh_eq(lsh_signature, lsh_signature) RETURNS boolean
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION lsh_ne(lsh_signature, lsh_signature) RETURNS boolean
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION lsh_lt(lsh_signature, lsh_signature) RETURNS boolean
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION lsh_le(lsh_signature, lsh_signature) RETURNS boolean
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION lsh_gt(lsh_signature, lsh_signature) RETURNS boolean
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION lsh_ge(lsh_signature, lsh_signature) RETURNS boolean
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION lsh_cmp(lsh_signature, lsh_signature) RETURNS integer
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION lsh_hash(lsh_signature) RETURNS integer
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION lsh_hash(lsh_signature, bigint) RETURNS bigint
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;

COMMENT ON FUNCTION lsh_eq(lsh_signature, lsh_signature) IS 'implementation of the = operator';
COMMENT ON FUNCTION lsh_ne(lsh_signature, lsh_signature) IS 'implementation of the <> operator';
COMMENT ON FUNCTION lsh_lt(lsh_signature, lsh_signature) IS 'implementation of the < operator';
COMMENT ON FUNCTION lsh_le(lsh_signature, lsh_signature) IS 'implementation of the <= operator';
COMMENT ON FUNCTION lsh_gt(lsh_signature, lsh_signature) IS 'implementation of the > operator';
COMMENT ON FUNCTION lsh_ge(lsh_signature, lsh_signature) IS 'implementation of the >= operator';
COMMENT ON FUNCTION lsh_cmp(lsh_signature, lsh_signature) IS 'less-equal-greater, for btree';
COMMENT ON FUNCTION lsh_hash(lsh_signature) IS 'hash, for hash joins and indexes';
COMMENT ON FUNCTION lsh_hash(lsh_signature, bigint) IS 'seeded hash, for hash partitioning';

CREATE OPERATOR @extschema@.= (
    LEFTARG = lsh_signature, RIGHTARG = lsh_signature, FUNCTION = lsh_eq,
    COMMUTATOR = =, NEGATOR = <>, RESTRICT = eqsel, JOIN = eqjoinsel, HASHES, MERGES);
CREATE OPERATOR @extschema@.<> (
    LEFTARG = lsh_signature, RIGHTARG = lsh_signature, FUNCTION = lsh_ne,
    COMMUTATOR = <>, NEGATOR = =, RESTRICT = neqsel, JOIN = neqjoinsel);
CREATE OPERATOR @extschema@.< (
    LEFTARG = lsh_signature, RIGHTARG = lsh_signature, FUNCTION = lsh_lt,
    COMMUTATOR = >, NEGATOR = >=, RESTRICT = scalarltsel, JOIN = scalarltjoinsel);
CREATE OPERATOR @extschema@.<= (
    LEFTARG = lsh_signature, RIGHTARG = lsh_signature, FUNCTION = lsh_le,
    COMMUTATOR = >=, NEGATOR = >, RESTRICT = scalarlesel, JOIN = scalarlejoinsel);
CREATE OPERATOR @extschema@.> (
    LEFTARG = lsh_signature, RIGHTARG = lsh_signature, FUNCTION = lsh_gt,
    COMMUTATOR = <, NEGATOR = <=, RESTRICT = scalargtsel, JOIN = scalargtjoinsel);
CREATE OPERATOR @extschema@.>= (
    LEFTARG = lsh_signature, RIGHTARG = lsh_signature, FUNCTION = lsh_ge,
    COMMUTATOR = <=, NEGATOR = <, RESTRICT = scalargesel, JOIN = scalargejoinsel);

COMMENT ON OPERATOR = (lsh_signature, lsh_signature) IS 'equal';
COMMENT ON OPERATOR <> (lsh_signature, lsh_signature) IS 'not equal';
COMMENT ON OPERATOR < (lsh_signature, lsh_signature) IS 'before, in an arbitrary but fixed order';
COMMENT ON OPERATOR <= (lsh_signature, lsh_signature) IS 'before or equal, in an arbitrary but fixed order';
COMMENT ON OPERATOR > (lsh_signature, lsh_signature) IS 'after, in an arbitrary but fixed order';
COMMENT ON OPERATOR >= (lsh_signature, lsh_signature) IS 'after or equal, in an arbitrary but fixed order';

CREATE OPERATOR CLASS lsh_signature_ops DEFAULT FOR TYPE lsh_signature USING btree AS
    OPERATOR 1 <, OPERATOR 2 <=, OPERATOR 3 =, OPERATOR 4 >=, OPERATOR 5 >,
    FUNCTION 1 lsh_cmp(lsh_signature, lsh_signature);
CREATE OPERATOR CLASS lsh_signature_ops DEFAULT FOR TYPE lsh_signature USING hash AS
    OPERATOR 1 =,
    FUNCTION 1 lsh_hash(lsh_signature), FUNCTION 2 lsh_hash(lsh_signature, bigint);

COMMENT ON OPERATOR CLASS lsh_signature_ops USING btree IS 'sorting, grouping and unique constraints';
COMMENT ON OPERATOR FAMILY lsh_signature_ops USING btree IS 'sorting, grouping and unique constraints';
COMMENT ON OPERATOR CLASS lsh_signature_ops USING hash IS 'hash joins, grouping and partitioning';
COMMENT ON OPERATOR FAMILY lsh_signature_ops USING hash IS 'hash joins, grouping and partitioning';

CREATE FUNCTION lsh_similar_support(internal) RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION lsh_selectivity(internal, oid, internal, integer) RETURNS float8
    AS 'MODULE_PATHNAME' LANGUAGE C STABLE STRICT PARALLEL SAFE;
CREATE FUNCTION lsh_join_selectivity(internal, oid, internal, smallint, internal) RETURNS float8
    AS 'MODULE_PATHNAME', 'lsh_selectivity' LANGUAGE C STABLE STRICT PARALLEL SAFE;

COMMENT ON FUNCTION lsh_similar_support(internal) IS 'planner support for lsh_similar';
COMMENT ON FUNCTION lsh_selectivity(internal, oid, internal, integer)
    IS 'restriction selectivity of % and %~';
COMMENT ON FUNCTION lsh_join_selectivity(internal, oid, internal, smallint, internal)
    IS 'join selectivity of % and %~';

CREATE FUNCTION lsh_similarity(a lsh_set, b lsh_set, measure text = 'default') RETURNS float8
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 20;
CREATE FUNCTION lsh_similarity(a lsh_vector, b lsh_vector, measure text = 'default') RETURNS float8
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 20;

COMMENT ON FUNCTION lsh_similarity(lsh_set, lsh_set, text)
    IS 'exact jaccard (the default), cosine, or containment of a in b';
COMMENT ON FUNCTION lsh_similarity(lsh_vector, lsh_vector, text)
    IS 'exact cosine (the default) or weighted jaccard';

CREATE FUNCTION lsh_size(value lsh_set) RETURNS integer
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;

CREATE FUNCTION lsh_similar(a lsh_set, b lsh_set, threshold float8, measure text = 'default')
    RETURNS boolean AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 20
    SUPPORT lsh_similar_support;
CREATE FUNCTION lsh_similar(a lsh_set, b lsh_set, threshold float8, measure text, recall float8)
    RETURNS boolean AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 20
    SUPPORT lsh_similar_support;

CREATE FUNCTION lsh_similar_op(lsh_set, lsh_set) RETURNS boolean
    AS 'MODULE_PATHNAME' LANGUAGE C STABLE STRICT PARALLEL SAFE COST 20;
CREATE FUNCTION lsh_distance(lsh_set, lsh_set) RETURNS float8
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 20;
CREATE FUNCTION lsh_cosine_distance(lsh_set, lsh_set) RETURNS float8
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 20;

CREATE OPERATOR @extschema@.% (
    LEFTARG = lsh_set, RIGHTARG = lsh_set, FUNCTION = lsh_similar_op,
    COMMUTATOR = %, RESTRICT = lsh_selectivity, JOIN = lsh_join_selectivity);
CREATE OPERATOR @extschema@.<-> (
    LEFTARG = lsh_set, RIGHTARG = lsh_set, FUNCTION = lsh_distance, COMMUTATOR = <->);
CREATE OPERATOR @extschema@.<=> (
    LEFTARG = lsh_set, RIGHTARG = lsh_set, FUNCTION = lsh_cosine_distance, COMMUTATOR = <=>);

COMMENT ON FUNCTION lsh_size(lsh_set) IS 'number of tokens, or of non-zero dimensions';
COMMENT ON FUNCTION lsh_similar(lsh_set, lsh_set, float8, text)
    IS 'similarity is at least the threshold; uses an lsh index on either side';
COMMENT ON FUNCTION lsh_similar(lsh_set, lsh_set, float8, text, float8)
    IS 'similarity is at least the threshold; an index or join finds it at this recall';
COMMENT ON FUNCTION lsh_similar_op(lsh_set, lsh_set) IS 'implementation of the % operator';
COMMENT ON FUNCTION lsh_distance(lsh_set, lsh_set) IS 'implementation of the <-> operator';
COMMENT ON FUNCTION lsh_cosine_distance(lsh_set, lsh_set) IS 'implementation of the <=> operator';
COMMENT ON OPERATOR % (lsh_set, lsh_set) IS 'similarity is at least lsh.threshold';
COMMENT ON OPERATOR <-> (lsh_set, lsh_set) IS '1 minus the default similarity';
COMMENT ON OPERATOR <=> (lsh_set, lsh_set) IS '1 minus cosine';

CREATE FUNCTION lsh_size(value lsh_vector) RETURNS integer
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;

CREATE FUNCTION lsh_similar(a lsh_vector, b lsh_vector, threshold float8, measure text = 'default')
    RETURNS boolean AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 20
    SUPPORT lsh_similar_support;
CREATE FUNCTION lsh_similar(a lsh_vector, b lsh_vector, threshold float8, measure text, recall float8)
    RETURNS boolean AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 20
    SUPPORT lsh_similar_support;

CREATE FUNCTION lsh_similar_op(lsh_vector, lsh_vector) RETURNS boolean
    AS 'MODULE_PATHNAME' LANGUAGE C STABLE STRICT PARALLEL SAFE COST 20;
CREATE FUNCTION lsh_distance(lsh_vector, lsh_vector) RETURNS float8
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 20;
CREATE FUNCTION lsh_cosine_distance(lsh_vector, lsh_vector) RETURNS float8
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 20;

CREATE OPERATOR @extschema@.% (
    LEFTARG = lsh_vector, RIGHTARG = lsh_vector, FUNCTION = lsh_similar_op,
    COMMUTATOR = %, RESTRICT = lsh_selectivity, JOIN = lsh_join_selectivity);
CREATE OPERATOR @extschema@.<-> (
    LEFTARG = lsh_vector, RIGHTARG = lsh_vector, FUNCTION = lsh_distance, COMMUTATOR = <->);
CREATE OPERATOR @extschema@.<=> (
    LEFTARG = lsh_vector, RIGHTARG = lsh_vector, FUNCTION = lsh_cosine_distance, COMMUTATOR = <=>);

COMMENT ON FUNCTION lsh_size(lsh_vector) IS 'number of tokens, or of non-zero dimensions';
COMMENT ON FUNCTION lsh_similar(lsh_vector, lsh_vector, float8, text)
    IS 'similarity is at least the threshold; uses an lsh index on either side';
COMMENT ON FUNCTION lsh_similar(lsh_vector, lsh_vector, float8, text, float8)
    IS 'similarity is at least the threshold; an index or join finds it at this recall';
COMMENT ON FUNCTION lsh_similar_op(lsh_vector, lsh_vector) IS 'implementation of the % operator';
COMMENT ON FUNCTION lsh_distance(lsh_vector, lsh_vector) IS 'implementation of the <-> operator';
COMMENT ON FUNCTION lsh_cosine_distance(lsh_vector, lsh_vector) IS 'implementation of the <=> operator';
COMMENT ON OPERATOR % (lsh_vector, lsh_vector) IS 'similarity is at least lsh.threshold';
COMMENT ON OPERATOR <-> (lsh_vector, lsh_vector) IS '1 minus the default similarity';
COMMENT ON OPERATOR <=> (lsh_vector, lsh_vector) IS '1 minus cosine';

CREATE FUNCTION lsh_size(value lsh_signature) RETURNS integer
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;

CREATE FUNCTION lsh_similar(a lsh_signature, b lsh_signature, threshold float8, measure text = 'default')
    RETURNS boolean AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 20
    SUPPORT lsh_similar_support;
CREATE FUNCTION lsh_similar(a lsh_signature, b lsh_signature, threshold float8, measure text, recall float8)
    RETURNS boolean AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 20
    SUPPORT lsh_similar_support;

CREATE FUNCTION lsh_similar_op(lsh_signature, lsh_signature) RETURNS boolean
    AS 'MODULE_PATHNAME' LANGUAGE C STABLE STRICT PARALLEL SAFE COST 20;
CREATE FUNCTION lsh_distance(lsh_signature, lsh_signature) RETURNS float8
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 20;
CREATE FUNCTION lsh_cosine_distance(lsh_signature, lsh_signature) RETURNS float8
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 20;

CREATE OPERATOR @extschema@.% (
    LEFTARG = lsh_signature, RIGHTARG = lsh_signature, FUNCTION = lsh_similar_op,
    COMMUTATOR = %, RESTRICT = lsh_selectivity, JOIN = lsh_join_selectivity);
CREATE OPERATOR @extschema@.<-> (
    LEFTARG = lsh_signature, RIGHTARG = lsh_signature, FUNCTION = lsh_distance, COMMUTATOR = <->);
CREATE OPERATOR @extschema@.<=> (
    LEFTARG = lsh_signature, RIGHTARG = lsh_signature, FUNCTION = lsh_cosine_distance, COMMUTATOR = <=>);

COMMENT ON FUNCTION lsh_size(lsh_signature) IS 'number of tokens, or of non-zero dimensions';
COMMENT ON FUNCTION lsh_similar(lsh_signature, lsh_signature, float8, text)
    IS 'similarity is at least the threshold; uses an lsh index on either side';
COMMENT ON FUNCTION lsh_similar(lsh_signature, lsh_signature, float8, text, float8)
    IS 'similarity is at least the threshold; an index or join finds it at this recall';
COMMENT ON FUNCTION lsh_similar_op(lsh_signature, lsh_signature) IS 'implementation of the % operator';
COMMENT ON FUNCTION lsh_distance(lsh_signature, lsh_signature) IS 'implementation of the <-> operator';
COMMENT ON FUNCTION lsh_cosine_distance(lsh_signature, lsh_signature) IS 'implementation of the <=> operator';
COMMENT ON OPERATOR % (lsh_signature, lsh_signature) IS 'similarity is at least lsh.threshold';
COMMENT ON OPERATOR <-> (lsh_signature, lsh_signature) IS '1 minus the default similarity';
COMMENT ON OPERATOR <=> (lsh_signature, lsh_signature) IS '1 minus cosine';

CREATE OPERATOR @extschema@.%~ (
    LEFTARG = lsh_signature, RIGHTARG = lsh_signature, FUNCTION = lsh_verify_op,
    COMMUTATOR = %~, RESTRICT = lsh_selectivity, JOIN = lsh_join_selectivity);

COMMENT ON OPERATOR %~ (lsh_signature, lsh_signature)
    IS 'BayesLSH keeps the pair at lsh.threshold, lsh.epsilon, lsh.delta and lsh.gamma';

CREATE FUNCTION lsh_stats(
    OUT candidates bigint, OUT pruned bigint, OUT verified bigint, OUT returned bigint)
    AS 'MODULE_PATHNAME' LANGUAGE C VOLATILE PARALLEL RESTRICTED;
CREATE FUNCTION lsh_stats_reset() RETURNS void
    AS 'MODULE_PATHNAME' LANGUAGE C VOLATILE PARALLEL RESTRICTED;

COMMENT ON FUNCTION lsh_stats() IS 'work done by this connection''s index searches and joins';
COMMENT ON FUNCTION lsh_stats_reset() IS 'sets the counters of lsh_stats() to zero';

CREATE FUNCTION lsh_handler(internal) RETURNS index_am_handler
    AS 'MODULE_PATHNAME' LANGUAGE C;
CREATE ACCESS METHOD lsh TYPE INDEX HANDLER lsh_handler;

COMMENT ON FUNCTION lsh_handler(internal) IS 'handler of the lsh access method';
COMMENT ON ACCESS METHOD lsh IS 'similarity search at a stated recall';

CREATE TYPE @extschema@.lsh_query;
CREATE FUNCTION lsh_query_in(cstring) RETURNS lsh_query
    AS 'MODULE_PATHNAME', 'lsh_query_io' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION lsh_query_out(lsh_query) RETURNS cstring
    AS 'MODULE_PATHNAME', 'lsh_query_io' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE TYPE @extschema@.lsh_query (INPUT = lsh_query_in, OUTPUT = lsh_query_out, ALIGNMENT = double);

COMMENT ON TYPE lsh_query IS 'internal: the arguments of lsh_similar on their way to an index scan';
COMMENT ON FUNCTION lsh_query_in(cstring) IS 'refuses input';
COMMENT ON FUNCTION lsh_query_out(lsh_query) IS 'refuses output';

CREATE FUNCTION lsh_index_info(
    index regclass,
    OUT k integer, OUT l integer, OUT hashes integer, OUT bits integer, OUT seed bigint,
    OUT rows bigint, OUT bytes bigint, OUT largest_bucket bigint, OUT format_version integer,
    OUT segments integer, OUT buffered_rows bigint, OUT dead_rows bigint, OUT free_bytes bigint,
    OUT unicode_version text)
    AS 'MODULE_PATHNAME' LANGUAGE C VOLATILE STRICT PARALLEL RESTRICTED;
CREATE FUNCTION lsh_index_check(index regclass) RETURNS void
    AS 'MODULE_PATHNAME' LANGUAGE C VOLATILE STRICT PARALLEL UNSAFE;

COMMENT ON FUNCTION lsh_index_info(regclass) IS 'parameters and size of an lsh index';
COMMENT ON FUNCTION lsh_index_check(regclass)
    IS 'raises an error if an lsh index is damaged, or lacks a row of its table';

CREATE FUNCTION lsh_query(reversed boolean, value lsh_set, threshold float8, measure text)
    RETURNS lsh_query AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION lsh_query(
    reversed boolean, value lsh_set, threshold float8, measure text, recall float8)
    RETURNS lsh_query AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION lsh_matches(lsh_set, lsh_query) RETURNS boolean
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 20;
CREATE OPERATOR @extschema@.@~ (LEFTARG = lsh_set, RIGHTARG = lsh_query, FUNCTION = lsh_matches);

CREATE OPERATOR CLASS lsh_set_ops DEFAULT FOR TYPE lsh_set USING lsh AS
    OPERATOR 1 %,
    OPERATOR 2 @~ (lsh_set, lsh_query),
    OPERATOR 3 <-> FOR ORDER BY pg_catalog.float_ops,
    OPERATOR 4 <=> FOR ORDER BY pg_catalog.float_ops,
    FUNCTION 1 lsh_query(boolean, lsh_set, float8, text),
    FUNCTION 2 lsh_query(boolean, lsh_set, float8, text, float8);

COMMENT ON FUNCTION lsh_query(boolean, lsh_set, float8, text)
    IS 'internal: packs the arguments of lsh_similar';
COMMENT ON FUNCTION lsh_query(boolean, lsh_set, float8, text, float8)
    IS 'internal: packs the arguments of lsh_similar';
COMMENT ON FUNCTION lsh_matches(lsh_set, lsh_query) IS 'implementation of the @~ operator';
COMMENT ON OPERATOR @~ (lsh_set, lsh_query) IS 'internal: lsh_similar as an index condition';
COMMENT ON OPERATOR CLASS lsh_set_ops USING lsh IS 'threshold and nearest-neighbour search';
COMMENT ON OPERATOR FAMILY lsh_set_ops USING lsh IS 'threshold and nearest-neighbour search';

CREATE FUNCTION lsh_query(reversed boolean, value lsh_vector, threshold float8, measure text)
    RETURNS lsh_query AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION lsh_query(
    reversed boolean, value lsh_vector, threshold float8, measure text, recall float8)
    RETURNS lsh_query AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION lsh_matches(lsh_vector, lsh_query) RETURNS boolean
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 20;
CREATE OPERATOR @extschema@.@~ (LEFTARG = lsh_vector, RIGHTARG = lsh_query, FUNCTION = lsh_matches);

CREATE OPERATOR CLASS lsh_vector_ops DEFAULT FOR TYPE lsh_vector USING lsh AS
    OPERATOR 1 %,
    OPERATOR 2 @~ (lsh_vector, lsh_query),
    OPERATOR 3 <-> FOR ORDER BY pg_catalog.float_ops,
    OPERATOR 4 <=> FOR ORDER BY pg_catalog.float_ops,
    FUNCTION 1 lsh_query(boolean, lsh_vector, float8, text),
    FUNCTION 2 lsh_query(boolean, lsh_vector, float8, text, float8);

COMMENT ON FUNCTION lsh_query(boolean, lsh_vector, float8, text)
    IS 'internal: packs the arguments of lsh_similar';
COMMENT ON FUNCTION lsh_query(boolean, lsh_vector, float8, text, float8)
    IS 'internal: packs the arguments of lsh_similar';
COMMENT ON FUNCTION lsh_matches(lsh_vector, lsh_query) IS 'implementation of the @~ operator';
COMMENT ON OPERATOR @~ (lsh_vector, lsh_query) IS 'internal: lsh_similar as an index condition';
COMMENT ON OPERATOR CLASS lsh_vector_ops USING lsh IS 'threshold and nearest-neighbour search';
COMMENT ON OPERATOR FAMILY lsh_vector_ops USING lsh IS 'threshold and nearest-neighbour search';

CREATE FUNCTION lsh_query(reversed boolean, value lsh_signature, threshold float8, measure text)
    RETURNS lsh_query AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION lsh_query(
    reversed boolean, value lsh_signature, threshold float8, measure text, recall float8)
    RETURNS lsh_query AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION lsh_matches(lsh_signature, lsh_query) RETURNS boolean
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 20;
CREATE OPERATOR @extschema@.@~ (LEFTARG = lsh_signature, RIGHTARG = lsh_query, FUNCTION = lsh_matches);

CREATE OPERATOR CLASS lsh_signature_ops DEFAULT FOR TYPE lsh_signature USING lsh AS
    OPERATOR 1 %,
    OPERATOR 2 @~ (lsh_signature, lsh_query),
    OPERATOR 3 <-> FOR ORDER BY pg_catalog.float_ops,
    OPERATOR 4 <=> FOR ORDER BY pg_catalog.float_ops,
    FUNCTION 1 lsh_query(boolean, lsh_signature, float8, text),
    FUNCTION 2 lsh_query(boolean, lsh_signature, float8, text, float8);

COMMENT ON FUNCTION lsh_query(boolean, lsh_signature, float8, text)
    IS 'internal: packs the arguments of lsh_similar';
COMMENT ON FUNCTION lsh_query(boolean, lsh_signature, float8, text, float8)
    IS 'internal: packs the arguments of lsh_similar';
COMMENT ON FUNCTION lsh_matches(lsh_signature, lsh_query) IS 'implementation of the @~ operator';
COMMENT ON OPERATOR @~ (lsh_signature, lsh_query) IS 'internal: lsh_similar as an index condition';
COMMENT ON OPERATOR CLASS lsh_signature_ops USING lsh IS 'threshold and nearest-neighbour search';
COMMENT ON OPERATOR FAMILY lsh_signature_ops USING lsh IS 'threshold and nearest-neighbour search';

ALTER OPERATOR FAMILY lsh_signature_ops USING lsh ADD OPERATOR 5 %~ (lsh_signature, lsh_signature);

CREATE FUNCTION lsh_tune(source text, threshold float8)
    RETURNS TABLE (k integer, l integer, hashes integer, bits integer, bytes bigint,
                   candidates float8, probe text, options text)
    AS 'MODULE_PATHNAME' LANGUAGE C VOLATILE STRICT PARALLEL UNSAFE COST 10000 ROWS 8;

COMMENT ON FUNCTION lsh_tune(text, float8)
    IS 'index options for a threshold, fastest first, with predicted size and candidates a query';

-- All pairs. They run a query of the caller's, so they are volatile and parallel unsafe; that query
-- may still use parallel workers.

CREATE FUNCTION lsh_pairs(source text, threshold float8, against text DEFAULT NULL,
	measure text DEFAULT 'default', recall float8 DEFAULT NULL,
	generator text DEFAULT 'auto', verify text DEFAULT 'auto')
	RETURNS TABLE (a bigint, b bigint, similarity float8)
	AS 'MODULE_PATHNAME' LANGUAGE c VOLATILE PARALLEL UNSAFE COST 10000;
COMMENT ON FUNCTION lsh_pairs(text, float8, text, text, float8, text, text) IS
	'pairs that reach a threshold among the (id, value [, group]) rows of a query, or across two';

CREATE FUNCTION lsh_pairs_as(id_type anyelement, source text, threshold float8,
	against text DEFAULT NULL, measure text DEFAULT 'default', recall float8 DEFAULT NULL,
	generator text DEFAULT 'auto', verify text DEFAULT 'auto')
	RETURNS TABLE (a anyelement, b anyelement, similarity float8)
	AS 'MODULE_PATHNAME' LANGUAGE c VOLATILE PARALLEL UNSAFE COST 10000;
COMMENT ON FUNCTION lsh_pairs_as(anyelement, text, float8, text, text, float8, text, text) IS
	'lsh_pairs for ids of any sortable type, given first, as in NULL::uuid';
-- Clusters of near-duplicates. They run the caller's query, which may be volatile and parallel.

CREATE FUNCTION lsh_clusters(source text, threshold float8, linkage text = 'center',
		measure text = 'default', recall float8 = NULL)
	RETURNS TABLE (id bigint, cluster bigint, similarity float8)
	AS 'MODULE_PATHNAME' LANGUAGE C VOLATILE PARALLEL UNSAFE COST 10000;
COMMENT ON FUNCTION lsh_clusters(text, float8, text, text, float8) IS
	'each row of a query of (id, value [, group]), with the id of its cluster''s representative';

CREATE FUNCTION lsh_clusters_as(id_type anyelement, source text, threshold float8,
		linkage text = 'center', measure text = 'default', recall float8 = NULL)
	RETURNS TABLE (id anyelement, cluster anyelement, similarity float8)
	AS 'MODULE_PATHNAME', 'lsh_clusters' LANGUAGE C VOLATILE PARALLEL UNSAFE COST 10000;
COMMENT ON FUNCTION lsh_clusters_as(anyelement, text, float8, text, text, float8) IS
	'lsh_clusters for ids of the type of the first argument, such as NULL::uuid';

-- Calls that postgres_fdw can send to a shard. See src/types/shipping.c.

CREATE FUNCTION lsh_shipping_support(internal) RETURNS internal
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION lsh_shipping_support(internal) IS
	'planner support that lets postgres_fdw send a call to a shard';

ALTER FUNCTION shingles(text, integer, text) SUPPORT lsh_shipping_support;
ALTER FUNCTION trigrams(text) SUPPORT lsh_shipping_support;
ALTER FUNCTION to_lsh_set(anyarray) SUPPORT lsh_shipping_support;
ALTER FUNCTION to_lsh_vector(anyarray, float8[]) SUPPORT lsh_shipping_support;
ALTER FUNCTION minhash(lsh_set, int, int, bigint, text) SUPPORT lsh_shipping_support;
ALTER FUNCTION minhash(lsh_vector, int, int, bigint, text) SUPPORT lsh_shipping_support;
ALTER FUNCTION minhash(text, int, int, bigint, text) SUPPORT lsh_shipping_support;
ALTER FUNCTION minhash(anyarray, int, int, bigint, text) SUPPORT lsh_shipping_support;
ALTER FUNCTION lsh_similarity(lsh_set, lsh_set, text) SUPPORT lsh_shipping_support;
ALTER FUNCTION lsh_similarity(lsh_vector, lsh_vector, text) SUPPORT lsh_shipping_support;
ALTER FUNCTION lsh_similarity(lsh_signature, lsh_signature, text, text)
	SUPPORT lsh_shipping_support;

ALTER FUNCTION lsh_similar_op(lsh_set, lsh_set) SUPPORT lsh_shipping_support;
ALTER FUNCTION lsh_distance(lsh_set, lsh_set) SUPPORT lsh_shipping_support;
ALTER FUNCTION lsh_cosine_distance(lsh_set, lsh_set) SUPPORT lsh_shipping_support;

CREATE FUNCTION lsh_require_recall(value lsh_set, recall float8) RETURNS lsh_set
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION lsh_require_recall(lsh_set, float8) IS
	'the value, or an error if this server''s lsh.recall is lower than the one given';

ALTER FUNCTION lsh_similar_op(lsh_vector, lsh_vector) SUPPORT lsh_shipping_support;
ALTER FUNCTION lsh_distance(lsh_vector, lsh_vector) SUPPORT lsh_shipping_support;
ALTER FUNCTION lsh_cosine_distance(lsh_vector, lsh_vector) SUPPORT lsh_shipping_support;

CREATE FUNCTION lsh_require_recall(value lsh_vector, recall float8) RETURNS lsh_vector
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION lsh_require_recall(lsh_vector, float8) IS
	'the value, or an error if this server''s lsh.recall is lower than the one given';

ALTER FUNCTION lsh_similar_op(lsh_signature, lsh_signature) SUPPORT lsh_shipping_support;
ALTER FUNCTION lsh_distance(lsh_signature, lsh_signature) SUPPORT lsh_shipping_support;
ALTER FUNCTION lsh_cosine_distance(lsh_signature, lsh_signature) SUPPORT lsh_shipping_support;

CREATE FUNCTION lsh_require_recall(value lsh_signature, recall float8) RETURNS lsh_signature
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION lsh_require_recall(lsh_signature, float8) IS
	'the value, or an error if this server''s lsh.recall is lower than the one given';

-- What a shard runs for lsh_shard_pairs and lsh_shard_clusters. See src/shard/README.md.

CREATE FUNCTION lsh_shard_recall(recall float8) RETURNS float8
	AS 'MODULE_PATHNAME' LANGUAGE C STABLE PARALLEL SAFE;
COMMENT ON FUNCTION lsh_shard_recall(float8) IS 'internal: the given recall, or else lsh.recall';

CREATE FUNCTION lsh_shard_columns(id_type anyelement, source text) RETURNS text
	AS 'MODULE_PATHNAME' LANGUAGE C VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION lsh_shard_columns(anyelement, text) IS
	'internal: checks a source, and gives the column definitions for lsh_shard_rows';

CREATE FUNCTION lsh_shard_rows(id_type anyelement, source text) RETURNS SETOF record
	AS 'MODULE_PATHNAME' LANGUAGE C VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION lsh_shard_rows(anyelement, text) IS
	'internal: the (id, value, group) rows of a source, run read-only';

CREATE FUNCTION lsh_shard_link(matches text, count bigint, connected boolean)
	RETURNS TABLE (number bigint, representative bigint)
	AS 'MODULE_PATHNAME' LANGUAGE C VOLATILE STRICT PARALLEL UNSAFE;
COMMENT ON FUNCTION lsh_shard_link(text, bigint, boolean) IS
	'internal: clusters of the rows numbered from 0, from a query of matching numbers';

CREATE FUNCTION lsh_shard_fetch() RETURNS text
	LANGUAGE plpgsql VOLATILE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
	outbox refcursor := 'outbox';
	line text;
	lines text[];
	bytes bigint := 0;
BEGIN
	WHILE bytes < 1024 * 1024 LOOP
		FETCH outbox INTO line;
		EXIT WHEN NOT FOUND;
		lines := array_append(lines, line);
		bytes := bytes + octet_length(line);
	END LOOP;
	RETURN lines::text;
END
$$;
COMMENT ON FUNCTION lsh_shard_fetch() IS
	'internal: the next megabyte of the cursor "outbox" as an array literal, or NULL at its end';

CREATE FUNCTION lsh_shard_bands(sample lsh_set, measure text, threshold float8, recall float8,
		OUT k int, OUT l int)
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION lsh_shard_bands(lsh_set, text, float8, float8) IS
	'internal: the k and l of band keys that keep a recall; 0 if every row must go to every shard';

CREATE FUNCTION lsh_shard_keys(value lsh_set, measure text, k int, l int) RETURNS bigint[]
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 200;
COMMENT ON FUNCTION lsh_shard_keys(lsh_set, text, int, int) IS
	'internal: band keys as those of lsh_bands, for any value; NULL for an empty one';

CREATE FUNCTION lsh_shard_bands(sample lsh_vector, measure text, threshold float8, recall float8,
		OUT k int, OUT l int)
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION lsh_shard_bands(lsh_vector, text, float8, float8) IS
	'internal: the k and l of band keys that keep a recall; 0 if every row must go to every shard';

CREATE FUNCTION lsh_shard_keys(value lsh_vector, measure text, k int, l int) RETURNS bigint[]
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 200;
COMMENT ON FUNCTION lsh_shard_keys(lsh_vector, text, int, int) IS
	'internal: band keys as those of lsh_bands, for any value; NULL for an empty one';

CREATE FUNCTION lsh_shard_bands(sample lsh_signature, measure text, threshold float8, recall float8,
		OUT k int, OUT l int)
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION lsh_shard_bands(lsh_signature, text, float8, float8) IS
	'internal: the k and l of band keys that keep a recall; 0 if every row must go to every shard';

CREATE FUNCTION lsh_shard_keys(value lsh_signature, measure text, k int, l int) RETURNS bigint[]
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 200;
COMMENT ON FUNCTION lsh_shard_keys(lsh_signature, text, int, int) IS
	'internal: band keys as those of lsh_bands, for any value; NULL for an empty one';

-- The coordinator's connections to the shards. dblink is needed only at run time, in any schema.

CREATE FUNCTION lsh_shard_dblink() RETURNS text
	LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
	place text := (SELECT extnamespace::regnamespace FROM pg_extension WHERE extname = 'dblink');
BEGIN
	IF place IS NULL THEN
		RAISE 'pairs and clusters across shards need the extension dblink'
			USING ERRCODE = 'object_not_in_prerequisite_state',
				HINT = 'Run CREATE EXTENSION dblink on the coordinator.';
	END IF;
	RETURN place;
END
$$;
COMMENT ON FUNCTION lsh_shard_dblink() IS 'internal: the quoted schema of dblink';

-- Each command is one statement that returns at most one value. The wait is a poll, since
-- dblink_get_result cannot be cancelled before PostgreSQL 17.
CREATE FUNCTION lsh_shard_run(links text[], commands text[]) RETURNS text[]
	LANGUAGE plpgsql VOLATILE STRICT SET search_path = pg_catalog, pg_temp AS $$
DECLARE
	dblink text := @extschema@.lsh_shard_dblink();
	started timestamptz := clock_timestamp();
	answers text[] := array_fill(NULL::text, ARRAY[cardinality(links)]);
	pending int[] := '{}';
	collect text := format('SELECT answer FROM %s.dblink_get_result($1) AS (answer text)', dblink);
	shard int;
	status int;
	answer text;
BEGIN
	FOR shard IN 1 .. cardinality(links) LOOP
		CONTINUE WHEN commands[shard] IS NULL;
		EXECUTE format('SELECT %s.dblink_send_query($1, $2)', dblink)
			INTO status USING links[shard], commands[shard];
		IF status <> 1 THEN
			RAISE 'lost the connection to shard %', shard USING ERRCODE = 'connection_failure';
		END IF;
		pending := array_append(pending, shard);
	END LOOP;

	WHILE pending <> '{}' LOOP
		PERFORM pg_sleep_for(least((clock_timestamp() - started) / 16, '50 ms'));
		FOREACH shard IN ARRAY pending LOOP
			EXECUTE format('SELECT %s.dblink_is_busy($1)', dblink) INTO status USING links[shard];
			CONTINUE WHEN status = 1;
			EXECUTE collect INTO answer USING links[shard];
			answers[shard] := answer;
			-- libpq is ready for another command once it has reported that no result is left.
			EXECUTE collect USING links[shard];
			pending := array_remove(pending, shard);
		END LOOP;
	END LOOP;
	RETURN answers;
END
$$;
COMMENT ON FUNCTION lsh_shard_run(text[], text[]) IS
	'internal: runs one command a shard, all at once, and gives their answers';

CREATE FUNCTION lsh_shard_ask(links text[], command text) RETURNS text[]
	LANGUAGE sql VOLATILE STRICT SET search_path = pg_catalog, pg_temp AS $$
	SELECT @extschema@.lsh_shard_run(links, array_fill(command, ARRAY[cardinality(links)]))
$$;
COMMENT ON FUNCTION lsh_shard_ask(text[], text) IS
	'internal: runs the same command on every shard, and gives their answers';

CREATE FUNCTION lsh_shard_do(links text[], statements text) RETURNS void
	LANGUAGE sql VOLATILE STRICT SET search_path = pg_catalog, pg_temp AS $$
	SELECT @extschema@.lsh_shard_ask(links, format('DO %L', format('BEGIN %s; END', statements)))
$$;
COMMENT ON FUNCTION lsh_shard_do(text[], text) IS
	'internal: runs the same PL/pgSQL statements on every shard';

-- The query's first column, "shard", is where a row goes, and the target has the query's columns.
-- In a round, each shard sends to the one `step` places on, so that all send and receive at once.
CREATE FUNCTION lsh_shard_move(links text[], query text, target text, only_step int = NULL)
	RETURNS void LANGUAGE plpgsql VOLATILE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
	shards int := cardinality(links);
	batches text[];
BEGIN
	FOR step IN coalesce(only_step, 0) .. coalesce(only_step, shards - 1) LOOP
		PERFORM @extschema@.lsh_shard_run(links, ARRAY(
			SELECT format('DECLARE outbox NO SCROLL CURSOR FOR
					SELECT ROW(moved.*)::text FROM (%s) moved WHERE shard = %s',
				query, (sender + step) % shards)
			FROM generate_series(0, shards - 1) sender));
		LOOP
			batches := @extschema@.lsh_shard_ask(links, 'SELECT @extschema@.lsh_shard_fetch()');
			EXIT WHEN num_nonnulls(VARIADIC batches) = 0;
			PERFORM @extschema@.lsh_shard_run(links, ARRAY(
				SELECT format('INSERT INTO %I SELECT * FROM unnest(', target) ||
					quote_literal(batches[(receiver - step + shards) % shards + 1]) ||
					format('::%I[])', target)
				FROM generate_series(0, shards - 1) receiver));
		END LOOP;
		PERFORM @extschema@.lsh_shard_ask(links, 'CLOSE outbox');
	END LOOP;
	PERFORM @extschema@.lsh_shard_ask(links, format('ANALYZE %I (shard)', target));
END
$$;
COMMENT ON FUNCTION lsh_shard_move(text[], text, text, int) IS
	'internal: relays the rows of a query from every shard to a table on the shards they name';

-- A shard rolls back, and so drops its tables, when it notices that the connection has gone.
CREATE FUNCTION lsh_shard_close(links text[]) RETURNS void
	LANGUAGE plpgsql VOLATILE STRICT SET search_path = pg_catalog, pg_temp AS $$
BEGIN
	EXECUTE format('SELECT %1$s.dblink_disconnect(link) FROM unnest($1) link
		WHERE link = ANY (%1$s.dblink_get_connections())', @extschema@.lsh_shard_dblink())
		USING links;
END
$$;
COMMENT ON FUNCTION lsh_shard_close(text[]) IS 'internal: closes those of the links that are open';

-- The stages of finding pairs across shards. src/shard/README.md describes their tables.

CREATE FUNCTION lsh_shard_load(links text[], shards text[], id_type regtype, source text)
	RETURNS void LANGUAGE plpgsql VOLATILE STRICT SET search_path = pg_catalog, pg_temp AS $$
DECLARE
	ext text := '@extschema@';
	arguments text := format('NULL::%s, %L', format_type(id_type, -1), source);
	columns text[];
	repeated text;
BEGIN
	EXECUTE format('SELECT %s.dblink_connect(link, shard)
		FROM ROWS FROM (unnest($1), unnest($2)) AS pair (link, shard)', @extschema@.lsh_shard_dblink())
		USING links, shards;
	PERFORM @extschema@.lsh_shard_ask(links, 'BEGIN ISOLATION LEVEL REPEATABLE READ');
	PERFORM @extschema@.lsh_shard_ask(links, 'SET client_connection_check_interval = 500');

	columns := @extschema@.lsh_shard_ask(links,
		format('SELECT %s.lsh_shard_columns(%s)', ext, arguments));
	IF columns[1] <> ANY (columns) THEN
		RAISE 'source does not have the same column types on every shard'
			USING ERRCODE = 'datatype_mismatch',
				DETAIL = format('They are (%s).', array_to_string(columns, '), ('));
	END IF;

	-- This runs under the shard's own search path, which the source may need.
	PERFORM @extschema@.lsh_shard_run(links, ARRAY(
		SELECT format($sql$
			CREATE TEMP TABLE lsh_rows AS
			SELECT %1$s AS home, number OPERATOR(pg_catalog.*) %2$s OPERATOR(pg_catalog.+) %1$s AS tag,
				number OPERATOR(pg_catalog.%%) 2 AS half, id, value, grp
			FROM ROWS FROM (%3$s.lsh_shard_rows(%4$s) AS (%5$s))
				WITH ORDINALITY AS source (id, value, grp, number)
			$sql$, home, cardinality(links), ext, arguments, columns[1])
		FROM generate_series(0, cardinality(links) - 1) home));
	PERFORM @extschema@.lsh_shard_do(links, $sql$
		SET search_path = pg_catalog, pg_temp;
		SET DateStyle = ISO;
		SET IntervalStyle = postgres;
		SET extra_float_digits = 3;
		SET cursor_tuple_fraction = 1;
		SET jit = off;
		SET lsh.probe = auto;
		ANALYZE lsh_rows (home, tag, half);
		CREATE TEMP TABLE lsh_ids AS SELECT home AS shard, id FROM lsh_rows LIMIT 0
		$sql$);

	PERFORM @extschema@.lsh_shard_move(links, format(
		'SELECT abs(hashtext(id::text COLLATE "C") %% %s) AS shard, id FROM lsh_rows',
		cardinality(links)), 'lsh_ids');
	repeated := (array_remove(@extschema@.lsh_shard_ask(links,
		'SELECT id::text FROM lsh_ids GROUP BY lsh_ids.id HAVING count(*) > 1 LIMIT 1'), NULL))[1];
	IF repeated IS NOT NULL THEN
		RAISE 'source returned a repeated id' USING ERRCODE = 'unique_violation',
			DETAIL = format('The id %s is on more than one shard.', repeated);
	END IF;
	PERFORM @extschema@.lsh_shard_ask(links, 'DROP TABLE lsh_ids');
END
$$;
COMMENT ON FUNCTION lsh_shard_load(text[], text[], regtype, text) IS
	'internal: connects to the shards, and stores the rows of the source on each';

CREATE FUNCTION lsh_shard_route(links text[], threshold float8, measure text, recall float8)
	RETURNS void LANGUAGE plpgsql VOLATILE STRICT
	SET search_path = pg_catalog, pg_temp SET extra_float_digits = 3 AS $$
DECLARE
	ext text := '@extschema@';
	bands int[];
BEGIN
	-- Values that cannot be compared share no key, so the error has to come from a sample.
	PERFORM @extschema@.lsh_shard_ask(links,
		'CREATE TEMP TABLE lsh_samples AS SELECT home AS shard, value FROM lsh_rows LIMIT 0');
	PERFORM @extschema@.lsh_shard_move(links, format(
		'SELECT 0 AS shard, value FROM lsh_rows WHERE %s.lsh_size(value) > 0 LIMIT 1', ext),
		'lsh_samples');
	bands := (@extschema@.lsh_shard_ask(links[1:1], format($sql$
		SELECT ARRAY[min(k), max(l)]
		FROM lsh_samples a, lsh_samples b, %1$s.lsh_shard_bands(a.value, %2$L, %3$L, %4$L)
		HAVING count(%1$s.lsh_similarity(a.value, b.value, %2$L)) > 0
		$sql$, ext, measure, threshold, recall)))[1];
	RAISE DEBUG 'lsh shards: k = %, l = %', bands[1], bands[2];

	IF coalesce(bands[1], 0) = 0 THEN
		PERFORM @extschema@.lsh_shard_do(links, format($sql$
			CREATE TEMP TABLE lsh_routes AS
			SELECT tag, partner FROM lsh_rows, generate_series(0, %s) partner
			WHERE partner <> home AND value IS NOT NULL;
			ANALYZE lsh_routes
			$sql$, cardinality(links) - 1));
		RETURN;
	END IF;

	-- A key is sent once a shard, however many rows have it. Keys travel a few thousand to a row.
	PERFORM @extschema@.lsh_shard_do(links, format($sql$
		CREATE TEMP TABLE lsh_keys AS
		SELECT home, tag, unnest(%s.lsh_shard_keys(value, %L, %s, %s)) AS key FROM lsh_rows;
		ANALYZE lsh_keys (key);
		CREATE TEMP TABLE lsh_parcels (shard int, holder int, keys bigint[]);
		CREATE TEMP TABLE lsh_meetings (shard int, key bigint, partner int)
		$sql$, ext, measure, bands[1], bands[2]));
	PERFORM @extschema@.lsh_shard_move(links, format($sql$
		SELECT abs(key %% %s)::int AS shard, min(home), array_agg(key)
		FROM (SELECT DISTINCT key, home FROM lsh_keys) keys
		GROUP BY 1, (key >> 32) %% (SELECT count(*) / 4096 + 1 FROM lsh_keys)
		$sql$, cardinality(links)), 'lsh_parcels');
	PERFORM @extschema@.lsh_shard_ask(links, $sql$
		CREATE TEMP TABLE lsh_buckets AS
		SELECT key, array_agg(holder) AS holders
		FROM (SELECT holder, unnest(keys) AS key FROM lsh_parcels ORDER BY 2) keys
		GROUP BY key HAVING count(*) > 1
		$sql$);
	PERFORM @extschema@.lsh_shard_move(links, $sql$
		SELECT shard, key, partner FROM lsh_buckets, unnest(holders) shard, unnest(holders) partner
		WHERE shard <> partner
		$sql$, 'lsh_meetings');
	PERFORM @extschema@.lsh_shard_do(links, $sql$
		CREATE TEMP TABLE lsh_routes AS
		SELECT DISTINCT tag, partner FROM lsh_keys JOIN lsh_meetings USING (key);
		ANALYZE lsh_routes;
		DROP TABLE lsh_keys, lsh_parcels, lsh_buckets, lsh_meetings
		$sql$);
END
$$;
COMMENT ON FUNCTION lsh_shard_route(text[], float8, text, float8) IS
	'internal: shuffles band keys, so that each row knows the shards that may hold its matches';

-- `label` is the column of lsh_rows that names a row in lsh_found.
CREATE FUNCTION lsh_shard_match(links text[], label text, threshold float8, measure text,
		recall float8)
	RETURNS void LANGUAGE plpgsql VOLATILE STRICT
	SET search_path = pg_catalog, pg_temp SET extra_float_digits = 3 AS $$
DECLARE
	shards int := cardinality(links);
	-- The keys may miss half of what the recall allows, and the join the other half.
	share float8 := (1 + recall) / 2;
	find text := $sql$
		INSERT INTO lsh_found SELECT * FROM %s.lsh_pairs_as((NULL::lsh_found).a, %L, %L,
			against => %L, measure => %L, recall => %L)
		$sql$;
	ext text := '@extschema@';
	own text := format('SELECT %I, value, grp FROM lsh_rows', label);
	guests text := 'SELECT label, value, grp FROM lsh_guests';
	hosts text;
BEGIN
	PERFORM @extschema@.lsh_shard_do(links, format($sql$
		CREATE TEMP TABLE lsh_found AS
		SELECT %1$I AS a, %1$I AS b, 0::float8 AS similarity FROM lsh_rows LIMIT 0;
		CREATE TEMP TABLE lsh_guests AS
		SELECT home AS shard, %1$I AS label, value, grp FROM lsh_rows LIMIT 0
		$sql$, label));
	PERFORM @extschema@.lsh_shard_ask(links,
		format(find, ext, own, threshold, NULL, measure, recall));
	IF shards = 1 THEN
		RETURN;
	END IF;
	PERFORM @extschema@.lsh_shard_route(links, threshold, measure, share);

	FOR step IN 1 .. shards / 2 LOOP
		FOR part IN 0 .. 1 LOOP
			hosts := format('%s JOIN lsh_routes USING (tag) WHERE partner = (home + %s) %% %s',
				own, shards - step, shards);
			-- Opposite shards visit each other: one pairs equal halves, and the other unequal ones.
			IF 2 * step = shards THEN
				hosts := format('%s AND half = (%s + home / %s) %% 2', hosts, part, step);
			END IF;
			PERFORM @extschema@.lsh_shard_move(links, format($sql$
				SELECT partner AS shard, %I, value, grp FROM lsh_rows JOIN lsh_routes USING (tag)
				WHERE half = %s
				$sql$, label, part), 'lsh_guests', step);
			PERFORM @extschema@.lsh_shard_ask(links,
				format(find, ext, hosts, threshold, guests, measure, share));
			IF lower(measure) = 'containment' THEN
				PERFORM @extschema@.lsh_shard_ask(links,
					format(find, ext, guests, threshold, hosts, measure, share));
			END IF;
			PERFORM @extschema@.lsh_shard_ask(links, 'TRUNCATE lsh_guests');
		END LOOP;
	END LOOP;
END
$$;
COMMENT ON FUNCTION lsh_shard_match(text[], text, float8, text, float8) IS
	'internal: leaves each matching pair in lsh_found on exactly one shard';

-- The stages that clusters add before and after lsh_shard_match.

CREATE FUNCTION lsh_shard_fold(links text[], threshold float8, linkage text, measure text)
	RETURNS void LANGUAGE plpgsql VOLATILE STRICT
	SET search_path = pg_catalog, pg_temp SET extra_float_digits = 3 AS $$
BEGIN
	-- lsh_clusters is called for its checks of the arguments.
	PERFORM @extschema@.lsh_shard_do(links, format($sql$
		PERFORM %1$s.lsh_clusters('SELECT tag, value FROM lsh_rows LIMIT 0', %2$L, %3$L, %4$L);
		CREATE TEMP TABLE lsh_members AS
		SELECT 0 AS shard, tag, id, self, %1$s.lsh_hash(value, 0) AS digest,
			CASE WHEN self >= %2$L THEN min(tag) OVER (PARTITION BY value, grp) ELSE tag END
				AS original
		FROM lsh_rows, %1$s.lsh_similarity(value, value, %4$L) self;
		ANALYZE lsh_members (tag, original);
		DELETE FROM lsh_rows r USING lsh_members m WHERE r.tag = m.tag AND m.tag <> m.original;
		ANALYZE lsh_rows (home, tag, half)
		$sql$, '@extschema@', threshold, linkage, measure));
END
$$;
COMMENT ON FUNCTION lsh_shard_fold(text[], float8, text, text) IS
	'internal: keeps one row of each value and group on a shard, and lists all rows in lsh_members';

CREATE FUNCTION lsh_shard_group(links text[], linkage text, measure text)
	RETURNS void LANGUAGE plpgsql VOLATILE STRICT SET search_path = pg_catalog, pg_temp AS $$
DECLARE
	ext text := '@extschema@';
	shards int := cardinality(links);
BEGIN
	PERFORM @extschema@.lsh_shard_do(links, $sql$
		CREATE TEMP TABLE lsh_everyone (LIKE lsh_members);
		CREATE TEMP TABLE lsh_matches (shard int, a bigint, b bigint);
		CREATE TEMP TABLE lsh_wanted (shard int, tag bigint, leader bigint);
		CREATE TEMP TABLE lsh_requests (LIKE lsh_wanted);
		CREATE TEMP TABLE lsh_leaders AS SELECT home AS shard, tag, value FROM lsh_rows LIMIT 0;
		CREATE TEMP TABLE lsh_scores (shard int, tag bigint, similarity float8)
		$sql$);
	PERFORM @extschema@.lsh_shard_move(links, 'TABLE lsh_members', 'lsh_everyone');
	PERFORM @extschema@.lsh_shard_move(links,
		'SELECT 0 AS shard, least(a, b), greatest(a, b) FROM lsh_found', 'lsh_matches');

	-- Equal values always match, so each original finds the first of its twins on other shards.
	-- All those copies then take the place of the earliest among them, `first`.
	PERFORM @extschema@.lsh_shard_do(links[1:1], format($sql$
		ANALYZE lsh_everyone, lsh_matches;
		CREATE TEMP TABLE lsh_ranked AS
		SELECT tag, id, self, number, coalesce(twin, original) AS original,
			min(number) OVER (PARTITION BY coalesce(twin, original)) AS first
		FROM (SELECT *, row_number() OVER (ORDER BY id) - 1 AS number FROM lsh_everyone) numbered
			LEFT JOIN (
				SELECT b AS original, min(a) AS twin
				FROM lsh_matches JOIN lsh_everyone x ON x.tag = a JOIN lsh_everyone y ON y.tag = b
				WHERE x.digest = y.digest GROUP BY b) twins USING (original);
		ANALYZE lsh_ranked;
		CREATE TEMP TABLE lsh_clustered AS
		SELECT member.tag, member.id, member.self, member.original,
			leader.id AS cluster, leader.original AS leader
		FROM %1$s.lsh_shard_link('SELECT x.first, y.first FROM lsh_matches
					JOIN lsh_ranked x ON x.tag = a JOIN lsh_ranked y ON y.tag = b',
				(SELECT count(*) FROM lsh_ranked), %2$L) link
			JOIN lsh_ranked member ON member.first = link.number
			JOIN lsh_ranked leader ON leader.number = link.representative;
		ANALYZE lsh_clustered;
		INSERT INTO lsh_wanted
		SELECT leader %% %3$s, tag, leader FROM lsh_clustered WHERE tag = original AND tag <> leader
		$sql$, ext, lower(linkage) = 'connected', shards));

	-- A representative's value goes to the shard of each member, which measures their similarity.
	PERFORM @extschema@.lsh_shard_move(links, 'TABLE lsh_wanted', 'lsh_requests');
	PERFORM @extschema@.lsh_shard_move(links, format($sql$
		SELECT (request.tag %% %s)::int AS shard, request.tag, value
		FROM lsh_requests request JOIN lsh_rows ON lsh_rows.tag = leader
		$sql$, shards), 'lsh_leaders');
	PERFORM @extschema@.lsh_shard_move(links, format($sql$
		SELECT 0 AS shard, tag, %s.lsh_similarity(member.value, leader.value, %L)
		FROM lsh_rows member JOIN lsh_leaders leader USING (tag)
		$sql$, ext, measure), 'lsh_scores');
	PERFORM @extschema@.lsh_shard_ask(links[1:1], $sql$
		CREATE TEMP TABLE lsh_result AS
		SELECT id, cluster, coalesce(similarity, self) AS similarity
		FROM lsh_clustered LEFT JOIN lsh_scores ON lsh_scores.tag = original
		$sql$);
END
$$;
COMMENT ON FUNCTION lsh_shard_group(text[], text, text) IS
	'internal: links the pairs into clusters, and leaves them in lsh_result on the first shard';

-- Pairs and clusters across shards

CREATE FUNCTION lsh_shard_job(id_type anyelement, shards text[], source text, threshold float8,
		linkage text, measure text, recall float8)
	RETURNS TABLE (a anyelement, b anyelement, similarity float8)
	LANGUAGE plpgsql VOLATILE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
	dblink text := @extschema@.lsh_shard_dblink();
	links text[];
	holders text[];
	holder text;
	result text;
BEGIN
	IF source IS NULL OR threshold IS NULL THEN
		RAISE 'source and threshold must not be NULL' USING ERRCODE = 'null_value_not_allowed';
	END IF;
	IF coalesce(num_nonnulls(VARIADIC shards), 0) = 0 OR num_nulls(VARIADIC shards) > 0 THEN
		RAISE 'shards must name at least one server, and hold no NULL'
			USING ERRCODE = 'invalid_parameter_value',
				HINT = 'Give the names of foreign servers, or connection strings.';
	END IF;
	measure := coalesce(measure, 'default');
	recall := @extschema@.lsh_shard_recall(recall);
	links := ARRAY(SELECT format('lsh shard %s (%s)', shard, gen_random_uuid())
		FROM generate_series(1, cardinality(shards)) shard);

	BEGIN
		PERFORM @extschema@.lsh_shard_load(links, shards, pg_typeof(id_type), source);
		IF linkage IS NULL THEN
			PERFORM @extschema@.lsh_shard_match(links, 'id', threshold, measure, recall);
			holders := links;
			result := CASE WHEN lower(measure) = 'containment' THEN 'TABLE lsh_found'
				ELSE 'SELECT least(a, b), greatest(a, b), similarity FROM lsh_found' END;
		ELSE
			PERFORM @extschema@.lsh_shard_fold(links, threshold, linkage, measure);
			PERFORM @extschema@.lsh_shard_match(links, 'tag', threshold, measure, recall);
			PERFORM @extschema@.lsh_shard_group(links, linkage, measure);
			holders := links[1:1];
			result := 'TABLE lsh_result';
		END IF;

		PERFORM @extschema@.lsh_shard_ask(holders, 'DECLARE result NO SCROLL CURSOR FOR ' || result);
		FOREACH holder IN ARRAY holders LOOP
			LOOP
				RETURN QUERY EXECUTE format($sql$
					SELECT * FROM %1$s.dblink_fetch($1, 'result'::text, 10000)
						AS (a %2$s, b %2$s, similarity float8)
					$sql$, dblink, format_type(pg_typeof(id_type), -1)) USING holder;
				EXIT WHEN NOT FOUND;
			END LOOP;
		END LOOP;
	EXCEPTION WHEN OTHERS OR query_canceled THEN
		PERFORM @extschema@.lsh_shard_close(links);
		RAISE;
	END;
	PERFORM @extschema@.lsh_shard_close(links);
END
$$;
COMMENT ON FUNCTION lsh_shard_job(anyelement, text[], text, float8, text, text, float8) IS
	'internal: clusters across shards, or pairs if linkage is NULL';

CREATE FUNCTION lsh_shard_pairs_as(id_type anyelement, shards text[], source text,
		threshold float8, measure text = 'default', recall float8 = NULL)
	RETURNS TABLE (a anyelement, b anyelement, similarity float8)
	LANGUAGE sql VOLATILE SET search_path = pg_catalog, pg_temp AS $$
	SELECT * FROM @extschema@.lsh_shard_job(id_type, shards, source, threshold, NULL::text,
		measure, recall)
$$;
COMMENT ON FUNCTION lsh_shard_pairs_as(anyelement, text[], text, float8, text, float8) IS
	'lsh_shard_pairs for ids of the first argument''s type';

CREATE FUNCTION lsh_shard_pairs(shards text[], source text, threshold float8,
		measure text = 'default', recall float8 = NULL)
	RETURNS TABLE (a bigint, b bigint, similarity float8)
	LANGUAGE sql VOLATILE SET search_path = pg_catalog, pg_temp AS $$
	SELECT * FROM @extschema@.lsh_shard_job(NULL::bigint, shards, source, threshold, NULL::text,
		measure, recall)
$$;
COMMENT ON FUNCTION lsh_shard_pairs(text[], text, float8, text, float8) IS
	'lsh_pairs of the rows that a query returns on several servers';

CREATE FUNCTION lsh_shard_clusters_as(id_type anyelement, shards text[], source text,
		threshold float8, linkage text = 'center', measure text = 'default', recall float8 = NULL)
	RETURNS TABLE (id anyelement, cluster anyelement, similarity float8)
	LANGUAGE sql VOLATILE SET search_path = pg_catalog, pg_temp AS $$
	SELECT * FROM @extschema@.lsh_shard_job(id_type, shards, source, threshold,
		coalesce(linkage, 'center'), measure, recall)
$$;
COMMENT ON FUNCTION lsh_shard_clusters_as(anyelement, text[], text, float8, text, text, float8) IS
	'lsh_shard_clusters for ids of the first argument''s type';

CREATE FUNCTION lsh_shard_clusters(shards text[], source text, threshold float8,
		linkage text = 'center', measure text = 'default', recall float8 = NULL)
	RETURNS TABLE (id bigint, cluster bigint, similarity float8)
	LANGUAGE sql VOLATILE SET search_path = pg_catalog, pg_temp AS $$
	SELECT * FROM @extschema@.lsh_shard_job(NULL::bigint, shards, source, threshold,
		coalesce(linkage, 'center'), measure, recall)
$$;
COMMENT ON FUNCTION lsh_shard_clusters(text[], text, float8, text, text, float8) IS
	'lsh_clusters of the rows that a query returns on several servers';

-- Citus is needed only at run time. A shard with several placements counts where its first is.
CREATE FUNCTION lsh_citus_rows(row_type anyelement) RETURNS SETOF anyelement
	LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
	relation regclass := (SELECT typrelid FROM pg_type WHERE oid = pg_typeof(row_type));
	shard text[];
BEGIN
	IF to_regclass('pg_catalog.pg_dist_shard') IS NULL THEN
		RAISE 'lsh_citus_rows needs the extension citus'
			USING ERRCODE = 'object_not_in_prerequisite_state';
	END IF;
	IF NOT EXISTS (SELECT FROM pg_dist_shard WHERE logicalrelid = relation) THEN
		RAISE '% is not a distributed table', pg_typeof(row_type)
			USING ERRCODE = 'wrong_object_type', HINT = 'Pass NULL::table_name.';
	END IF;
	FOR shard IN
		SELECT parse_ident(shard_name(relation, shardid))
		FROM pg_dist_shard JOIN pg_dist_placement USING (shardid)
		WHERE logicalrelid = relation
		GROUP BY shardid
		HAVING min(groupid) FILTER (WHERE groupid > 0) = (SELECT groupid FROM pg_dist_local_group)
			OR max(groupid) = 0 AND (SELECT groupid FROM pg_dist_local_group) = 0
	LOOP
		-- shard_name leaves out the schema if it is public.
		RETURN QUERY EXECUTE format('TABLE %s.%I',
			(SELECT relnamespace::regnamespace FROM pg_class WHERE oid = relation),
			shard[cardinality(shard)]);
	END LOOP;
END
$$;
COMMENT ON FUNCTION lsh_citus_rows(anyelement) IS
	'the rows of a Citus table that lie on this node, for lsh_shard_pairs; pass NULL::table_name';
CREATE FUNCTION lsh_instruction_set() RETURNS text
	AS 'MODULE_PATHNAME' LANGUAGE C STABLE PARALLEL SAFE;
COMMENT ON FUNCTION lsh_instruction_set() IS 'instruction set in use for hashing and comparing';

