-- Bit strings

CREATE FUNCTION to_lsh_set(bit varying) RETURNS lsh_set
	AS 'MODULE_PATHNAME', 'lsh_varbit_to_set' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 50;
COMMENT ON FUNCTION to_lsh_set(bit varying) IS
	'set of the positions of the ones in a bit string, counted from 0';

CREATE FUNCTION lsh_bits(bit varying) RETURNS lsh_signature
	AS 'MODULE_PATHNAME', 'lsh_bits_of_varbit' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 5;
COMMENT ON FUNCTION lsh_bits(bit varying) IS 'a bit string, to be compared by Hamming distance';

CREATE FUNCTION lsh_bits(bigint) RETURNS lsh_signature
	AS 'MODULE_PATHNAME', 'lsh_bits_of_bigint' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 5;
COMMENT ON FUNCTION lsh_bits(bigint) IS
	'the 64 bits of an integer, highest first, to be compared by Hamming distance';

CREATE FUNCTION lsh_bits(bytea) RETURNS lsh_signature
	AS 'MODULE_PATHNAME', 'lsh_bits_of_bytea' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 5;
COMMENT ON FUNCTION lsh_bits(bytea) IS
	'the bits of each byte in turn, highest first, to be compared by Hamming distance';

