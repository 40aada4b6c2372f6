CREATE FUNCTION lsh_handler(internal) RETURNS index_am_handler
    AS 'MODULE_PATHNAME' LANGUAGE C;
CREATE ACCESS METHOD lsh TYPE INDEX HANDLER lsh_handler;

COMMENT ON FUNCTION lsh_handler(internal) IS 'handler of the lsh access method';
COMMENT ON ACCESS METHOD lsh IS 'similarity search at a stated recall';

CREATE TYPE lsh_query;
CREATE FUNCTION lsh_query_in(cstring) RETURNS lsh_query
    AS 'MODULE_PATHNAME', 'lsh_query_io' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION lsh_query_out(lsh_query) RETURNS cstring
    AS 'MODULE_PATHNAME', 'lsh_query_io' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE TYPE lsh_query (INPUT = lsh_query_in, OUTPUT = lsh_query_out, ALIGNMENT = double);

COMMENT ON TYPE lsh_query IS 'internal: the arguments of lsh_similar on their way to an index scan';
COMMENT ON FUNCTION lsh_query_in(cstring) IS 'refuses input';
COMMENT ON FUNCTION lsh_query_out(lsh_query) IS 'refuses output';

CREATE FUNCTION lsh_index_info(
    index regclass,
    OUT k integer, OUT l integer, OUT hashes integer, OUT bits integer, OUT seed bigint,
    OUT rows bigint, OUT bytes bigint, OUT largest_bucket bigint, OUT format_version integer,
    OUT segments integer, OUT buffered_rows bigint, OUT dead_rows bigint, OUT free_bytes bigint,
    OUT unicode_version text)
    AS 'MODULE_PATHNAME' LANGUAGE C VOLATILE STRICT PARALLEL RESTRICTED;
CREATE FUNCTION lsh_index_check(index regclass) RETURNS void
    AS 'MODULE_PATHNAME' LANGUAGE C VOLATILE STRICT PARALLEL UNSAFE;

COMMENT ON FUNCTION lsh_index_info(regclass) IS 'parameters and size of an lsh index';
COMMENT ON FUNCTION lsh_index_check(regclass)
    IS 'raises an error if an lsh index is damaged, or lacks a row of its table';

