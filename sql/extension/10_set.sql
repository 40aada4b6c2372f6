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
CREATE TYPE lsh_set (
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

