CREATE FUNCTION lsh_query(reversed boolean, value @type@, threshold float8, measure text)
    RETURNS lsh_query AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION lsh_query(
    reversed boolean, value @type@, threshold float8, measure text, recall float8)
    RETURNS lsh_query AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION lsh_matches(@type@, lsh_query) RETURNS boolean
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 20;
CREATE OPERATOR @~ (LEFTARG = @type@, RIGHTARG = lsh_query, FUNCTION = lsh_matches);

CREATE OPERATOR CLASS @type@_ops DEFAULT FOR TYPE @type@ USING lsh AS
    OPERATOR 1 %,
    OPERATOR 2 @~ (@type@, lsh_query),
    OPERATOR 3 <-> FOR ORDER BY pg_catalog.float_ops,
    OPERATOR 4 <=> FOR ORDER BY pg_catalog.float_ops,
    FUNCTION 1 lsh_query(boolean, @type@, float8, text),
    FUNCTION 2 lsh_query(boolean, @type@, float8, text, float8);

COMMENT ON FUNCTION lsh_query(boolean, @type@, float8, text)
    IS 'internal: packs the arguments of lsh_similar';
COMMENT ON FUNCTION lsh_query(boolean, @type@, float8, text, float8)
    IS 'internal: packs the arguments of lsh_similar';
COMMENT ON FUNCTION lsh_matches(@type@, lsh_query) IS 'implementation of the @~ operator';
COMMENT ON OPERATOR @~ (@type@, lsh_query) IS 'internal: lsh_similar as an index condition';
COMMENT ON OPERATOR CLASS @type@_ops USING lsh IS 'threshold and nearest-neighbour search';
COMMENT ON OPERATOR FAMILY @type@_ops USING lsh IS 'threshold and nearest-neighbour search';

