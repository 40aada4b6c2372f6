CREATE FUNCTION lsh_similarity(a lsh_set, b lsh_set, measure text = 'default') RETURNS float8
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 20;
CREATE FUNCTION lsh_similarity(a lsh_vector, b lsh_vector, measure text = 'default') RETURNS float8
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 20;

COMMENT ON FUNCTION lsh_similarity(lsh_set, lsh_set, text)
    IS 'exact jaccard (the default), cosine, or containment of a in b';
COMMENT ON FUNCTION lsh_similarity(lsh_vector, lsh_vector, text)
    IS 'exact cosine (the default) or weighted jaccard';

