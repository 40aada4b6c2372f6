-- Preparing text, looking at its tokens, and combining sets

CREATE FUNCTION lsh_unaccent(text) RETURNS text
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 50
	SUPPORT lsh_shipping_support;
COMMENT ON FUNCTION lsh_unaccent(text) IS
	'text without the accents of Latin, Greek and Cyrillic letters';

CREATE FUNCTION show_shingles(text, size integer = 5, unit text = 'char') RETURNS text[]
	AS 'MODULE_PATHNAME', 'lsh_show_shingles' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 2000
	SUPPORT lsh_shipping_support;
COMMENT ON FUNCTION show_shingles(text, integer, text) IS
	'the distinct tokens of shingles(), as text';

CREATE FUNCTION show_trigrams(text) RETURNS text[]
	AS 'MODULE_PATHNAME', 'lsh_show_trigrams' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 2000
	SUPPORT lsh_shipping_support;
COMMENT ON FUNCTION show_trigrams(text) IS 'the distinct tokens of trigrams(), as text';

CREATE FUNCTION lsh_union(a lsh_set, b lsh_set) RETURNS lsh_set
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 50;
COMMENT ON FUNCTION lsh_union(lsh_set, lsh_set) IS 'set of the tokens that either set has';

CREATE FUNCTION lsh_intersection(a lsh_set, b lsh_set) RETURNS lsh_set
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 50;
COMMENT ON FUNCTION lsh_intersection(lsh_set, lsh_set) IS 'set of the tokens that both sets have';

CREATE FUNCTION lsh_union_add(internal, lsh_set) RETURNS internal
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE COST 100;
COMMENT ON FUNCTION lsh_union_add(internal, lsh_set) IS 'transition function of lsh_union';

CREATE FUNCTION lsh_union_combine(internal, internal) RETURNS internal
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE COST 100;
COMMENT ON FUNCTION lsh_union_combine(internal, internal) IS 'combine function of lsh_union';

CREATE FUNCTION lsh_union_serialize(internal) RETURNS bytea
	AS 'MODULE_PATHNAME', 'lsh_union_result' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION lsh_union_serialize(internal) IS 'serialization function of lsh_union';

CREATE FUNCTION lsh_union_deserialize(bytea, internal) RETURNS internal
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION lsh_union_deserialize(bytea, internal) IS
	'deserialization function of lsh_union';

CREATE FUNCTION lsh_union_result(internal) RETURNS lsh_set
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION lsh_union_result(internal) IS 'final function of lsh_union';

CREATE AGGREGATE lsh_union(a lsh_set) (
	SFUNC = lsh_union_add,
	STYPE = internal,
	FINALFUNC = lsh_union_result,
	COMBINEFUNC = lsh_union_combine,
	SERIALFUNC = lsh_union_serialize,
	DESERIALFUNC = lsh_union_deserialize,
	PARALLEL = SAFE
);
COMMENT ON AGGREGATE lsh_union(lsh_set) IS 'set of the tokens that any of the sets has';

