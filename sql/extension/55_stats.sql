CREATE FUNCTION lsh_stats(
    OUT candidates bigint, OUT pruned bigint, OUT verified bigint, OUT returned bigint)
    AS 'MODULE_PATHNAME' LANGUAGE C VOLATILE PARALLEL RESTRICTED;
CREATE FUNCTION lsh_stats_reset() RETURNS void
    AS 'MODULE_PATHNAME' LANGUAGE C VOLATILE PARALLEL RESTRICTED;

COMMENT ON FUNCTION lsh_stats() IS 'work done by this connection''s index searches and joins';
COMMENT ON FUNCTION lsh_stats_reset() IS 'sets the counters of lsh_stats() to zero';

