/* What all parts of a distributed join agree on: how rows are numbered, and put into buckets. */
#ifndef LSH_DISTRIBUTED_PLAN_H
#define LSH_DISTRIBUTED_PLAN_H

#include "distributed/part.h"
#include "join/generator/bands.h"
#include "join/generator/plan.h"

/* Raise it when any message changes, so that servers with different libraries refuse to work. */
#define LSH_MESSAGE_VERSION 1

/* What a part tells the first part about itself. */
typedef struct LshCensus
{
	uint32 version;
	uint32 part;
	uint64 rows;
} LshCensus;

/* What a sampled row is for. */
typedef struct LshSampleRole
{
	uint8 side;
	uint8 is_counted; /* its tokens are counted to order them; otherwise its pairs are costed */
} LshSampleRole;

/* The plan as it is sent. */
typedef struct LshPartPlan
{
	uint32 version;
	uint32 method; /* LshJoinMethod; PPJoin+ stands for either way to take prefixes */
	uint32 k;
	uint32 l;
	uint32 filter; /* LshFilterKind */
	uint32 level;
	uint32 is_folded; /* a bitmap of one step is folded in half, and the other half is zero */
	uint32 bands;     /* that serve as the tokens of a signature, for prefixes */
	uint32 firsts[FLEXIBLE_ARRAY_MEMBER]; /* each part's first row number, and then their count */
} LshPartPlan;

/* The plan as a step uses it. */
typedef struct LshAgreement
{
	const LshPart *part;
	LshPartPlan *plan;
	LshValue *example; /* NULL if all values are, and then nothing below is set */
	LshTask task;
	LshFilter filter;
	LshRestRule rule;
	Size entry_bytes;
	Size sent_bytes; /* of an entry; the rest is zero */
} LshAgreement;

/* The engine's view of a join of values like this one. Refuses options that they cannot have. */
extern LshTask lsh_part_task(const LshPart *part, const LshValue *example);

/* Whether the task can prune with a filter of this kind. */
extern bool lsh_part_can_filter(const LshTask *task, LshFilterKind kind);

/* Lists the numbers of bands with which it can take prefixes, and returns how many. Tokens need 0.
 */
extern int lsh_part_prefix_choices(const LshTask *task, int bands[LSH_BAND_CHOICES]);

/* Reads the plan that the part was sent. */
extern LshAgreement *lsh_agreement_read(const LshPart *part);

/* The part that holds a row. */
extern int lsh_home_of(const LshAgreement *agreement, uint32 row);

/* Where in this part a row is, counted from 0. It must be here. */
extern uint32 lsh_place_of(const LshAgreement *agreement, uint32 row);

/* Whether a row can match any. An empty value has similarity 0 to all. */
static inline bool
lsh_can_match(const LshPart *part, const LshValue *value)
{
	return value != NULL && (part->options.threshold <= 0 || lsh_value_size(value) > 0);
}

/*
 * An entry's key is its bucket, then 32 bits that order it there, and then LSH_ENTRY_VISITOR and
 * LSH_ENTRY_RIGHT. The order is the value's size, where sizes matter. Its item is the row's number.
 */
#define LSH_BUCKET_SHIFT (LSH_ENTRY_SIZE_SHIFT + 32)

#endif
