
CREATE FUNCTION lsh_shard_bands(sample @type@, measure text, threshold float8, recall float8,
		OUT k int, OUT l int)
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION lsh_shard_bands(@type@, text, float8, float8) IS
	'internal: the k and l of band keys that keep a recall; 0 if every row must go to every shard';

CREATE FUNCTION lsh_shard_keys(value @type@, measure text, k int, l int) RETURNS bigint[]
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 200;
COMMENT ON FUNCTION lsh_shard_keys(@type@, text, int, int) IS
	'internal: band keys as those of lsh_bands, for any value; NULL for an empty one';
