/* The options of CREATE INDEX ... WITH. */
#include "postgres.h"

#include "access/reloptions.h"
#include "utils/builtins.h"

#include "index/options.h"
#include "prune/pruner.h"
#include "sketch/hash/minhash.h"

typedef struct ParsedOptions
{
	int32 vl_len_;
	int k;
	int l;
	int hashes;
	int bits;
	int seed_offset; /* of a string, since integer options have only 32 bits */
} ParsedOptions;

static relopt_kind option_kind;

static void
check_seed(const char *seed)
{
	if (seed != NULL)
		(void) pg_strtoint64(seed);
}

void
lsh_options_init(void)
{
	option_kind = add_reloption_kind();
	add_int_reloption(option_kind, "k", "Hashes in the key of a table.", 0, 1, LSH_MAX_K,
					  AccessExclusiveLock);
	add_int_reloption(option_kind, "l", "Number of tables.", 0, 1, LSH_MAX_TABLES,
					  AccessExclusiveLock);
	add_int_reloption(option_kind, "hashes", "Hashes kept for pruning.", 0, 1, LSH_MAX_HASHES,
					  AccessExclusiveLock);
	add_int_reloption(option_kind, "bits", "Bits kept of each hash.", 0, 1, 32,
					  AccessExclusiveLock);
	add_string_reloption(option_kind, "seed", "Seed of the hashes.", NULL, check_seed,
						 AccessExclusiveLock);
}

bytea *
lsh_parse_options(Datum options, bool validate)
{
	static const relopt_parse_elt fields[] = {
		{"k", RELOPT_TYPE_INT, offsetof(ParsedOptions, k)},
		{"l", RELOPT_TYPE_INT, offsetof(ParsedOptions, l)},
		{"hashes", RELOPT_TYPE_INT, offsetof(ParsedOptions, hashes)},
		{"bits", RELOPT_TYPE_INT, offsetof(ParsedOptions, bits)},
		{"seed", RELOPT_TYPE_STRING, offsetof(ParsedOptions, seed_offset)}};
	ParsedOptions *parsed = build_reloptions(options, validate, option_kind, sizeof(ParsedOptions),
											 fields, lengthof(fields));

	if (validate && parsed != NULL && parsed->bits != 0)
		lsh_check_hash_bits(parsed->bits);
	return (bytea *) parsed;
}

LshOptions
lsh_read_options(const bytea *options)
{
	const ParsedOptions *parsed = (const ParsedOptions *) options;

	if (parsed == NULL)
		return (LshOptions){0};
	return (LshOptions){.seed = parsed->seed_offset
									? pg_strtoint64((const char *) parsed + parsed->seed_offset)
									: 0,
						.k = parsed->k,
						.l = parsed->l,
						.hashes = parsed->hashes,
						.bits = parsed->bits};
}

LshScheme
lsh_index_scheme(const LshOptions *options, const LshShape *shape)
{
	LshScheme scheme = {.shape = *shape,
						.seed = options->seed,
						.measure = lsh_kind(shape->kind)->default_measure,
						.k = options->k,
						.l = options->l,
						.hashes = options->hashes,
						.bits = options->bits};

	lsh_scheme_settle(&scheme);
	return scheme;
}
