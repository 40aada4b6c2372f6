-- Weights by inverse document frequency. See src/types/idf.h.

CREATE FUNCTION lsh_idf_combine(internal, internal) RETURNS internal
	AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION lsh_idf_combine(internal, internal) IS 'combine function of lsh_idf';

CREATE FUNCTION lsh_idf_serialize(internal) RETURNS bytea
	AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION lsh_idf_serialize(internal) IS 'serialization function of lsh_idf';

CREATE FUNCTION lsh_idf_deserialize(bytea, internal) RETURNS internal
	AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION lsh_idf_deserialize(bytea, internal) IS 'deserialization function of lsh_idf';

CREATE FUNCTION lsh_idf_final(internal) RETURNS lsh_vector
	AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION lsh_idf_final(internal) IS 'final function of lsh_idf';

CREATE FUNCTION lsh_idf_step(internal, lsh_set) RETURNS internal
	AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE COST 100;
COMMENT ON FUNCTION lsh_idf_step(internal, lsh_set) IS 'transition function of lsh_idf';

CREATE AGGREGATE lsh_idf(lsh_set) (
	SFUNC = lsh_idf_step, STYPE = internal, SSPACE = 65536, FINALFUNC = lsh_idf_final,
	COMBINEFUNC = lsh_idf_combine, SERIALFUNC = lsh_idf_serialize,
	DESERIALFUNC = lsh_idf_deserialize, PARALLEL = SAFE);
COMMENT ON AGGREGATE lsh_idf(lsh_set) IS
	'sparse vector that weighs each token of the sets by how few of them have it';

CREATE FUNCTION lsh_weigh(value lsh_set, idf lsh_vector) RETURNS lsh_vector
	AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 200;
COMMENT ON FUNCTION lsh_weigh(lsh_set, lsh_vector) IS
	'tf-idf vector of a set, by the weights from lsh_idf';

CREATE FUNCTION lsh_idf_step(internal, lsh_vector) RETURNS internal
	AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE COST 100;
COMMENT ON FUNCTION lsh_idf_step(internal, lsh_vector) IS 'transition function of lsh_idf';

CREATE AGGREGATE lsh_idf(lsh_vector) (
	SFUNC = lsh_idf_step, STYPE = internal, SSPACE = 65536, FINALFUNC = lsh_idf_final,
	COMBINEFUNC = lsh_idf_combine, SERIALFUNC = lsh_idf_serialize,
	DESERIALFUNC = lsh_idf_deserialize, PARALLEL = SAFE);
COMMENT ON AGGREGATE lsh_idf(lsh_vector) IS
	'sparse vector that weighs each token of the sparse vectors by how few of them have it';

CREATE FUNCTION lsh_weigh(value lsh_vector, idf lsh_vector) RETURNS lsh_vector
	AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 200;
COMMENT ON FUNCTION lsh_weigh(lsh_vector, lsh_vector) IS
	'tf-idf vector of a sparse vector, by the weights from lsh_idf';
