CREATE FUNCTION lsh_eq(@type@, @type@) RETURNS boolean
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION lsh_ne(@type@, @type@) RETURNS boolean
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION lsh_lt(@type@, @type@) RETURNS boolean
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION lsh_le(@type@, @type@) RETURNS boolean
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION lsh_gt(@type@, @type@) RETURNS boolean
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION lsh_ge(@type@, @type@) RETURNS boolean
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION lsh_cmp(@type@, @type@) RETURNS integer
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION lsh_hash(@type@) RETURNS integer
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION lsh_hash(@type@, bigint) RETURNS bigint
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;

COMMENT ON FUNCTION lsh_eq(@type@, @type@) IS 'implementation of the = operator';
COMMENT ON FUNCTION lsh_ne(@type@, @type@) IS 'implementation of the <> operator';
COMMENT ON FUNCTION lsh_lt(@type@, @type@) IS 'implementation of the < operator';
COMMENT ON FUNCTION lsh_le(@type@, @type@) IS 'implementation of the <= operator';
COMMENT ON FUNCTION lsh_gt(@type@, @type@) IS 'implementation of the > operator';
COMMENT ON FUNCTION lsh_ge(@type@, @type@) IS 'implementation of the >= operator';
COMMENT ON FUNCTION lsh_cmp(@type@, @type@) IS 'less-equal-greater, for btree';
COMMENT ON FUNCTION lsh_hash(@type@) IS 'hash, for hash joins and indexes';
COMMENT ON FUNCTION lsh_hash(@type@, bigint) IS 'seeded hash, for hash partitioning';

CREATE OPERATOR = (
    LEFTARG = @type@, RIGHTARG = @type@, FUNCTION = lsh_eq,
    COMMUTATOR = =, NEGATOR = <>, RESTRICT = eqsel, JOIN = eqjoinsel, HASHES, MERGES);
CREATE OPERATOR <> (
    LEFTARG = @type@, RIGHTARG = @type@, FUNCTION = lsh_ne,
    COMMUTATOR = <>, NEGATOR = =, RESTRICT = neqsel, JOIN = neqjoinsel);
CREATE OPERATOR < (
    LEFTARG = @type@, RIGHTARG = @type@, FUNCTION = lsh_lt,
    COMMUTATOR = >, NEGATOR = >=, RESTRICT = scalarltsel, JOIN = scalarltjoinsel);
CREATE OPERATOR <= (
    LEFTARG = @type@, RIGHTARG = @type@, FUNCTION = lsh_le,
    COMMUTATOR = >=, NEGATOR = >, RESTRICT = scalarlesel, JOIN = scalarlejoinsel);
CREATE OPERATOR > (
    LEFTARG = @type@, RIGHTARG = @type@, FUNCTION = lsh_gt,
    COMMUTATOR = <, NEGATOR = <=, RESTRICT = scalargtsel, JOIN = scalargtjoinsel);
CREATE OPERATOR >= (
    LEFTARG = @type@, RIGHTARG = @type@, FUNCTION = lsh_ge,
    COMMUTATOR = <=, NEGATOR = <, RESTRICT = scalargesel, JOIN = scalargejoinsel);

COMMENT ON OPERATOR = (@type@, @type@) IS 'equal';
COMMENT ON OPERATOR <> (@type@, @type@) IS 'not equal';
COMMENT ON OPERATOR < (@type@, @type@) IS 'before, in an arbitrary but fixed order';
COMMENT ON OPERATOR <= (@type@, @type@) IS 'before or equal, in an arbitrary but fixed order';
COMMENT ON OPERATOR > (@type@, @type@) IS 'after, in an arbitrary but fixed order';
COMMENT ON OPERATOR >= (@type@, @type@) IS 'after or equal, in an arbitrary but fixed order';

CREATE OPERATOR CLASS @type@_ops DEFAULT FOR TYPE @type@ USING btree AS
    OPERATOR 1 <, OPERATOR 2 <=, OPERATOR 3 =, OPERATOR 4 >=, OPERATOR 5 >,
    FUNCTION 1 lsh_cmp(@type@, @type@);
CREATE OPERATOR CLASS @type@_ops DEFAULT FOR TYPE @type@ USING hash AS
    OPERATOR 1 =,
    FUNCTION 1 lsh_hash(@type@), FUNCTION 2 lsh_hash(@type@, bigint);

COMMENT ON OPERATOR CLASS @type@_ops USING btree IS 'sorting, grouping and unique constraints';
COMMENT ON OPERATOR FAMILY @type@_ops USING btree IS 'sorting, grouping and unique constraints';
COMMENT ON OPERATOR CLASS @type@_ops USING hash IS 'hash joins, grouping and partitioning';
COMMENT ON OPERATOR FAMILY @type@_ops USING hash IS 'hash joins, grouping and partitioning';

