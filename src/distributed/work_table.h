/* The two work tables of a distributed join: its rows, and its messages. See README.md. */
#ifndef LSH_DISTRIBUTED_WORK_TABLE_H
#define LSH_DISTRIBUTED_WORK_TABLE_H

/*
 * The first columns of both. The keys of the source's ORDER BY follow, and then the address. The
 * table of messages has one more column, in which an anchor names its part's shard of the rows.
 */
typedef enum LshWorkColumn
{
	LSH_WORK_KIND,
	LSH_WORK_PART, /* that a message is for */
	LSH_WORK_PARCEL,
	LSH_WORK_ID,
	LSH_WORK_VALUE,
	LSH_WORK_GROUP,
	LSH_WORK_COLUMNS
} LshWorkColumn;

/* What a row of them is. The first two are the sources' rows, and equal their LshSide. */
typedef enum LshWorkKind
{
	LSH_WORK_SOURCE,
	LSH_WORK_AGAINST,
	LSH_WORK_ANCHOR,     /* one in each part, for which a step is called */
	LSH_WORK_CENSUS,     /* an LshCensus, and a value that shows the shape of the part's values */
	LSH_WORK_SAMPLE,     /* a row, and an LshSampleRole */
	LSH_WORK_PLAN,       /* an LshPartPlan, and a value that shows the shape of all values */
	LSH_WORK_ORDER,      /* the order of tokens, if the plan takes prefixes */
	LSH_WORK_ENTRIES,    /* entries of buckets */
	LSH_WORK_STRIPES,    /* entries of large buckets, which several parts share */
	LSH_WORK_CANDIDATES, /* pairs of row numbers, for the home of the first */
	LSH_WORK_GUEST,      /* a row, and the numbers of its candidates in this part */
	LSH_WORK_LINKS,      /* pairs of row numbers that are in one component */
	LSH_WORK_OWNERS,     /* pairs of a row number and the part that owns its component */
	LSH_WORK_MEMBER      /* a row of a component that this part owns */
} LshWorkKind;

/* Whether every server gives a value of this type one hash. An enum's is that of a local OID. */
extern bool lsh_hashes_alike(Oid type);

#endif
