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

