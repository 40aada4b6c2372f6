CREATE FUNCTION lsh_tune(source text, threshold float8)
    RETURNS TABLE (k integer, l integer, hashes integer, bits integer, bytes bigint,
                   candidates float8, probe text, options text)
    AS 'MODULE_PATHNAME' LANGUAGE C VOLATILE STRICT PARALLEL UNSAFE COST 10000 ROWS 8;

COMMENT ON FUNCTION lsh_tune(text, float8)
    IS 'index options for a threshold, fastest first, with predicted size and candidates a query';

