CREATE FUNCTION lsh_instruction_set() RETURNS text
	AS 'MODULE_PATHNAME' LANGUAGE C STABLE PARALLEL SAFE;
COMMENT ON FUNCTION lsh_instruction_set() IS 'instruction set in use for hashing and comparing';

