/* lsh_signature: packed hashes of a value, with the settings that they were made with. */
#ifndef LSH_TYPES_SIGNATURE_H
#define LSH_TYPES_SIGNATURE_H

#include "types/value.h"

#define LSH_SIGNATURE_VERSION 1

typedef struct LshSignature
{
	LshValue header;
	LshShape shape;
	double norm;     /* Euclidean for SimHash, the sum of weights for weighted MinHash, or else 0 */
	uint32 size;     /* of the input; if 0, so are the norm and every hash */
	uint32 reserved; /* zero */
	uint8 hashes[FLEXIBLE_ARRAY_MEMBER]; /* see sketch/packed.h */
} LshSignature;

/* Refuses a number of hashes outside 1 to LSH_MAX_HASHES, stating the limit. */
extern void lsh_check_hash_count(int hashes);

/* Refuses a width other than 1, 2, 4, 8, 16 or 32. */
extern void lsh_check_hash_bits(int bits);

/* The name of an LshMinhashMethod, or NULL past the last. */
extern const char *lsh_method_name(int method);

/* The bin width of a SimHash shape. */
static inline double
lsh_shape_width(const LshShape *shape)
{
	double width;

	memcpy(&width, &shape->parameter, sizeof(width));
	return width;
}

/* A signature of this shape whose hashes are all zero. */
extern LshSignature *lsh_signature_create(const LshShape *shape, uint32 size, double norm);

/* The same for the hashes of `input`, whose size and tokenizer it takes. */
extern LshSignature *lsh_signature_of(const LshValue *input, const LshShape *shape, double norm);

/* How many hashes in [from, to) agree in two signatures of one shape. 8 divides `from`. */
extern int lsh_signature_matches(const LshSignature *a, const LshSignature *b, int from, int to);

/* LshKind.size, .shape and .refuse of every kind of signature. */
extern uint32 lsh_signature_size(const LshValue *value);
extern void lsh_signature_shape(const LshValue *value, LshShape *shape);
extern void lsh_signature_refuse(const LshShape *left, const LshShape *right);

#endif
