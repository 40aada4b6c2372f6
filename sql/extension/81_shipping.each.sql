
ALTER FUNCTION lsh_similar_op(@type@, @type@) SUPPORT lsh_shipping_support;
ALTER FUNCTION lsh_distance(@type@, @type@) SUPPORT lsh_shipping_support;
ALTER FUNCTION lsh_cosine_distance(@type@, @type@) SUPPORT lsh_shipping_support;

CREATE FUNCTION lsh_require_recall(value @type@, recall float8) RETURNS @type@
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION lsh_require_recall(@type@, float8) IS
	'the value, or an error if this server''s lsh.recall is lower than the one given';
