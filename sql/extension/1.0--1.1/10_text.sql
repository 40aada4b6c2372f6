-- Comparing two texts. The planner inlines these bodies, so that indexes, joins and pushdown see
-- only sets. A SET clause or SECURITY DEFINER would prevent that. Names in such a body are resolved
-- here and now, whatever the caller's search path.

CREATE FUNCTION lsh_similarity(a text, b text, measure text = 'default') RETURNS float8
	LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE COST 420
	RETURN @extschema@.lsh_similarity(
		@extschema@.shingles(a, 5, 'char'::text), @extschema@.shingles(b, 5, 'char'::text), measure);
COMMENT ON FUNCTION lsh_similarity(text, text, text) IS
	'lsh_similarity of the default shingles of two texts';

CREATE FUNCTION lsh_similar(a text, b text, threshold float8, measure text = 'default')
	RETURNS boolean LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE COST 420
	RETURN @extschema@.lsh_similar(
		@extschema@.shingles(a, 5, 'char'::text), @extschema@.shingles(b, 5, 'char'::text),
		threshold, measure);
COMMENT ON FUNCTION lsh_similar(text, text, float8, text) IS
	'lsh_similar on the default shingles of two texts; uses an lsh index on either side';

CREATE FUNCTION lsh_similar(a text, b text, threshold float8, measure text, recall float8)
	RETURNS boolean LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE COST 420
	RETURN @extschema@.lsh_similar(
		@extschema@.shingles(a, 5, 'char'::text), @extschema@.shingles(b, 5, 'char'::text),
		threshold, measure, recall);
COMMENT ON FUNCTION lsh_similar(text, text, float8, text, float8) IS
	'lsh_similar on the default shingles of two texts; an index or join finds it at this recall';

