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

CREATE TYPE lsh_signature (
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
