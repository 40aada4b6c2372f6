
-- What the planner needs to hand an index a comparison or sort of scores, or a search under row
-- security. See src/index/search/condition.h.
CREATE FUNCTION lsh_query(
    reversed boolean, value @type@, threshold float8, measure text, recall float8, flags integer)
    RETURNS lsh_query AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION lsh_query(boolean, @type@, float8, text, float8, integer)
    IS 'internal: packs a search that the planner has derived';

CREATE FUNCTION lsh_query_order(@type@, lsh_query) RETURNS float8
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 20;
COMMENT ON FUNCTION lsh_query_order(@type@, lsh_query) IS 'internal: the function of <@~>';

CREATE OPERATOR <@~> (LEFTARG = @type@, RIGHTARG = lsh_query, FUNCTION = lsh_query_order);
COMMENT ON OPERATOR <@~> (@type@, lsh_query) IS 'internal: orders an index scan by falling similarity';

ALTER OPERATOR FAMILY @type@_ops USING lsh
    ADD OPERATOR 6 <@~> (@type@, lsh_query) FOR ORDER BY pg_catalog.float_ops;
