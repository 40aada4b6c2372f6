/* What sets, vectors and signatures have in common. The index and the join use only this. */
#ifndef LSH_TYPES_VALUE_H
#define LSH_TYPES_VALUE_H

#include "fmgr.h"

#include "compat.h"

/* Stored in every value and index. */
typedef enum LshKindId
{
	LSH_KIND_SET = 1,
	LSH_KIND_VECTOR = 2,
	LSH_KIND_MINHASH = 3, /* this and the rest are values of type lsh_signature */
	LSH_KIND_WEIGHTED = 4,
	LSH_KIND_SIMHASH = 5,
	LSH_KIND_KERNEL = 6,
	LSH_KIND_BITS = 7,
	LSH_KIND_END
} LshKindId;

typedef enum LshMeasure
{
	LSH_MEASURE_DEFAULT, /* lsh_resolve_measure() turns it into one of the rest */
	LSH_MEASURE_JACCARD,
	LSH_MEASURE_COSINE,
	LSH_MEASURE_CONTAINMENT, /* the share of the first value that is in the second */
	LSH_MEASURE_HAMMING,     /* the share of bits that agree */
	LSH_MEASURE_COUNT
} LshMeasure;

/* The first 8 bytes of every value. Values in memory are detoasted and aligned to 8 bytes. */
typedef struct LshValue
{
	int32 vl_len_;
	uint8 version; /* of the type's stored format */
	uint8 kind;    /* LshKindId */
	uint16 flags;  /* the lowest 4 bits are the type's own; see types/tokenizer.h for the rest */
} LshValue;

/* What two values must share to be compared. A field that does not apply is zero. Stored. */
typedef struct LshShape
{
	uint8 kind;
	uint8 method; /* LshMinhashMethod */
	uint8 bits;
	uint8 input; /* the kind that was hashed, where a signature takes several */
	uint16 hashes;
	uint16 dimensions; /* of a dense vector, or of the one that was hashed */
	int64 seed;
	uint64 parameter; /* the bits of a bin width, or a model's fingerprint */
} LshShape;

struct LshFamily;

/* One kind of value. */
typedef struct LshKind
{
	const char *name; /* plural, for messages: "sets", "MinHash signatures" */
	uint8 version;    /* the newest stored format that this library reads */
	LshMeasure default_measure;

	/* The family that hashes this kind for each measure; NULL where it has no such measure. */
	const struct LshFamily *families[LSH_MEASURE_COUNT];

	/* The least value of each measure. */
	double lowest[LSH_MEASURE_COUNT];

	/* Tokens, or non-zero dimensions, of the value or of what was hashed. 0 means empty. */
	uint32 (*size)(const LshValue *value);

	/* Fills a zeroed shape whose kind is set. NULL if all values of the kind compare. */
	void (*shape)(const LshValue *value, LshShape *shape);

	/* Raises the error for two shapes of this kind that differ, naming both sides. */
	void (*refuse)(const LshShape *left, const LshShape *right);

	/*
	 * The measure, exact or estimated, of two non-empty values of one shape. If it is under
	 * `floor`, the function may stop early and return any number under `floor`.
	 */
	double (*similarity)(const LshValue *a, const LshValue *b, LshMeasure measure, double floor);

	/*
	 * Signatures only: the chance that a hash agrees in two values at this default similarity.
	 * It rises with the similarity. NULL if the signatures' similarity is exact, not an estimate.
	 */
	double (*match_chance)(const LshShape *shape, double similarity);
} LshKind;

/* The kind with this LshKindId. family/kinds.c lists them. */
extern const LshKind *lsh_kind(int id);

/* Whether a type or a domain is lsh_set, lsh_vector or lsh_signature, in `function`'s schema. */
extern bool lsh_is_value_type(Oid type, Oid function);

/* The kind of every value of one of the three types, or 0 for lsh_signature, which has several. */
extern int lsh_type_kind(Oid type);

/* Detoasts, and refuses a format that is newer than this library. */
extern LshValue *lsh_value_from_datum(Datum datum);

#define PG_GETARG_LSH_VALUE(n) lsh_value_from_datum(PG_GETARG_DATUM(n))

/* A zeroed value of `bytes` in all, with its header filled. */
extern void *lsh_value_create(LshKindId kind, Size bytes);

extern uint32 lsh_value_size(const LshValue *value);
extern LshShape lsh_value_shape(const LshValue *value);

/* Unless the shapes are equal, raises an error that describes both. */
extern void lsh_check_shapes(const LshShape *left, const LshShape *right);

/* The same for two values, except that an empty one may have any number of dimensions. */
extern void lsh_check_comparable(const LshValue *a, const LshValue *b);

extern LshMeasure lsh_parse_measure(const text *name);
extern const char *lsh_measure_name(LshMeasure measure);

/* Replaces the default, and refuses a measure that the kind does not have. */
extern LshMeasure lsh_resolve_measure(int kind, LshMeasure measure);

/* Refuses NaN, and a threshold outside the range of a resolved measure. */
extern void lsh_check_threshold(int kind, LshMeasure measure, double threshold);

/* Refuses a recall outside (0, 1]. */
extern void lsh_check_recall(double recall);

/* As LshKind.similarity, for any two values: checks their shapes, and gives 0 if one is empty. */
extern double lsh_value_similarity(const LshValue *a, const LshValue *b, LshMeasure measure,
								   double floor);

#define LSH_NO_FLOOR (-2.0)

#endif
