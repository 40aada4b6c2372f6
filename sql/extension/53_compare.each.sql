CREATE FUNCTION lsh_size(value @type@) RETURNS integer
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;

CREATE FUNCTION lsh_similar(a @type@, b @type@, threshold float8, measure text = 'default')
    RETURNS boolean AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 20
    SUPPORT lsh_similar_support;
CREATE FUNCTION lsh_similar(a @type@, b @type@, threshold float8, measure text, recall float8)
    RETURNS boolean AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 20
    SUPPORT lsh_similar_support;

CREATE FUNCTION lsh_similar_op(@type@, @type@) RETURNS boolean
    AS 'MODULE_PATHNAME' LANGUAGE C STABLE STRICT PARALLEL SAFE COST 20;
CREATE FUNCTION lsh_distance(@type@, @type@) RETURNS float8
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 20;
CREATE FUNCTION lsh_cosine_distance(@type@, @type@) RETURNS float8
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 20;

CREATE OPERATOR % (
    LEFTARG = @type@, RIGHTARG = @type@, FUNCTION = lsh_similar_op,
    COMMUTATOR = %, RESTRICT = lsh_selectivity, JOIN = lsh_join_selectivity);
CREATE OPERATOR <-> (
    LEFTARG = @type@, RIGHTARG = @type@, FUNCTION = lsh_distance, COMMUTATOR = <->);
CREATE OPERATOR <=> (
    LEFTARG = @type@, RIGHTARG = @type@, FUNCTION = lsh_cosine_distance, COMMUTATOR = <=>);

COMMENT ON FUNCTION lsh_size(@type@) IS 'number of tokens, or of non-zero dimensions';
COMMENT ON FUNCTION lsh_similar(@type@, @type@, float8, text)
    IS 'similarity is at least the threshold; uses an lsh index on either side';
COMMENT ON FUNCTION lsh_similar(@type@, @type@, float8, text, float8)
    IS 'similarity is at least the threshold; an index or join finds it at this recall';
COMMENT ON FUNCTION lsh_similar_op(@type@, @type@) IS 'implementation of the % operator';
COMMENT ON FUNCTION lsh_distance(@type@, @type@) IS 'implementation of the <-> operator';
COMMENT ON FUNCTION lsh_cosine_distance(@type@, @type@) IS 'implementation of the <=> operator';
COMMENT ON OPERATOR % (@type@, @type@) IS 'similarity is at least lsh.threshold';
COMMENT ON OPERATOR <-> (@type@, @type@) IS '1 minus the default similarity';
COMMENT ON OPERATOR <=> (@type@, @type@) IS '1 minus cosine';

