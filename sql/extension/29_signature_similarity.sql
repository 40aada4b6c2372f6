CREATE FUNCTION lsh_similarity(a lsh_signature, b lsh_signature, measure text = 'default')
    RETURNS float8 AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 20;

