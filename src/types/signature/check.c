/* Which signatures the input functions accept: those that some call could have made. */
#include "postgres.h"

#include <math.h>

#include "bayes/projection_law.h"
#include "sketch/hash/minhash.h"
#include "sketch/packed.h"
#include "types/signature_check.h"
#include "types/vector.h"

static const char *
simhash_fault(const LshShape *shape)
{
	double width = lsh_shape_width(shape);

	if (shape->bits > 8)
		return "SimHash has at most 8 bits a hash.";
	if (shape->input != LSH_KIND_SET && shape->input != LSH_KIND_VECTOR)
		return "The input of SimHash must be a set or a vector.";
	if (shape->bits == 1 && shape->parameter != 0)
		return "SimHash of 1 bit has no width.";
	if (shape->bits > 1 && !(width >= LSH_MIN_WIDTH && width <= LSH_MAX_WIDTH))
		return "The width must be between " CppAsString2(LSH_MIN_WIDTH) " and " CppAsString2(
			LSH_MAX_WIDTH) ".";
	return NULL;
}

const char *
lsh_shape_fault(const LshShape *shape)
{
	bool minwise = shape->kind == LSH_KIND_MINHASH || shape->kind == LSH_KIND_WEIGHTED;

	if (shape->kind < LSH_KIND_MINHASH || shape->kind >= LSH_KIND_END)
		return "The kind is unknown.";
	if (shape->hashes < 1 || shape->hashes > LSH_MAX_HASHES)
		return "The number of hashes must be between 1 and " CppAsString2(LSH_MAX_HASHES) ".";
	if (!lsh_is_field_width(shape->bits))
		return "A hash must have 1, 2, 4, 8, 16 or 32 bits.";
	if (minwise ? lsh_method_name(shape->method) == NULL : shape->method != 0)
		return "This kind has no such method.";
	if (shape->kind == LSH_KIND_WEIGHTED && shape->method == LSH_MINHASH_ROTATION)
		return "Weighted MinHash has no method 'rotation'.";
	if (shape->dimensions > LSH_MAX_DIMENSIONS)
		return "A vector has at most " CppAsString2(LSH_MAX_DIMENSIONS) " dimensions.";
	if (shape->dimensions != 0 && (shape->kind == LSH_KIND_MINHASH || shape->input == LSH_KIND_SET))
		return "A set has no dimensions.";
	if (shape->kind == LSH_KIND_SIMHASH)
		return simhash_fault(shape);
	if (shape->input != 0)
		return "Only SimHash states its input.";
	if (minwise && shape->parameter != 0)
		return "MinHash has no width or model.";
	if (shape->kind == LSH_KIND_BITS &&
		(shape->bits != 1 || shape->seed != 0 || shape->dimensions != 0 || shape->parameter != 0))
		return "A bit string has hashes of 1 bit, and no seed, dimensions, width or model.";
	if (!minwise && shape->bits != 1)
		return "A kernel hash has 1 bit.";
	return NULL;
}

const char *
lsh_signature_fault(const LshSignature *signature)
{
	const LshShape *shape = &signature->shape;
	Size bytes = lsh_packed_bytes(shape->hashes, shape->bits);
	int odd_bits = shape->hashes * shape->bits % BITS_PER_BYTE;
	bool has_norm = shape->kind == LSH_KIND_WEIGHTED || shape->kind == LSH_KIND_SIMHASH;

	if (!isfinite(signature->norm) || signbit(signature->norm))
		return "The norm must be finite and not negative.";
	if (signature->norm != 0 && (!has_norm || signature->size == 0))
		return "Only SimHash and weighted MinHash of a non-empty value have a norm.";
	if (signature->size > (shape->dimensions != 0 ? shape->dimensions : PG_INT32_MAX))
		return "The size is more than the input can have.";
	if (shape->kind == LSH_KIND_BITS && signature->size != shape->hashes)
		return "The size of a bit string must be its number of hashes.";
	if (odd_bits > 0 && signature->hashes[bytes - 1] >> odd_bits != 0)
		return "The bits after the last hash must be zero.";
	for (Size i = 0; signature->size == 0 && i < bytes; i++)
		if (signature->hashes[i] != 0)
			return "The hashes of an empty value must be zero.";
	return NULL;
}
