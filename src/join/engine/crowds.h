/*
 * A crowd is a bucket in which so many pairs are candidates that listing them would take quadratic
 * time. Unless all pairs are wanted, its entries are set aside here, for the code in join/goal/.
 */
#ifndef LSH_JOIN_ENGINE_CROWDS_H
#define LSH_JOIN_ENGINE_CROWDS_H

#include "join/engine/window.h"

/* A crowd has a list for each value of an entry's two flags. Each list ascends by size. */
#define LSH_CROWD_LISTS ((LSH_ENTRY_RIGHT | LSH_ENTRY_VISITOR) + 1)

typedef struct LshCrowd
{
	uint64 offsets[LSH_CROWD_LISTS]; /* in the writer's part of each list's store */
	uint64 counts[LSH_CROWD_LISTS];
	uint64 writer; /* a member of the team */
} LshCrowd;

typedef struct LshCrowds
{
	const LshEntryFormat *format;
	LshStore *lists[LSH_CROWD_LISTS];
	LshStore *headers; /* of LshCrowd */
	LshCrowd filling;
	uint64 count; /* once they are shared */
} LshCrowds;

typedef struct LshCrowdReader
{
	const LshCrowds *crowds;
	uint64 number;
	LshCrowd crowd;
	LshStoreReader headers;
	LshStoreReader lists[LSH_CROWD_LISTS];
} LshCrowdReader;

extern LshCrowds *lsh_crowds_create(const LshEntryFormat *format);

/* Adds an entry to the current crowd, which lsh_crowds_end_one() completes. */
extern void lsh_crowds_add(LshCrowds *crowds, const LshEntry *entry);
extern void lsh_crowds_end_one(LshCrowds *crowds);

/* Collective: lets every member read the crowds of all. */
extern void lsh_crowds_share(LshCrowds *crowds);

extern void lsh_crowds_free(LshCrowds *crowds);

extern LshCrowdReader lsh_crowd_reader_open(const LshCrowds *crowds);
extern void lsh_crowd_reader_close(LshCrowdReader *reader);

/* Turns to a crowd, and returns the number of its entries. */
extern uint64 lsh_crowd_select(LshCrowdReader *reader, uint64 number);

/* Rewrites a list without the items that have an answer. No other member may be reading it. */
extern void lsh_crowd_drop_answered(LshCrowdReader *reader, int list);

static inline uint64
lsh_crowd_offset(const LshCrowdReader *reader, int list, uint64 position)
{
	return reader->crowds->lists[list]->parts[reader->crowd.writer].start +
		   reader->crowd.offsets[list] + position * reader->crowds->format->bytes;
}

/* Valid until the next read of that list. */
static inline const LshEntry *
lsh_crowd_entry(LshCrowdReader *reader, int list, uint64 position)
{
	CHECK_FOR_INTERRUPTS();
	return lsh_store_read(&reader->lists[list], lsh_crowd_offset(reader, list, position),
						  reader->crowds->format->bytes);
}

#endif
