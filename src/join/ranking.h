/* A source's rows, numbered by group and then by its ORDER BY, or else by id. It spills. */
#ifndef LSH_JOIN_RANKING_H
#define LSH_JOIN_RANKING_H

#include "join/paged.h"
#include "join/source.h"
#include "join/store.h"

typedef struct LshRanking
{
	int64 count;

	/* Private. */
	LshSource *source;
	LshStore *rows;
	LshPagedArray *places; /* of each number's row in `rows` */
} LshRanking;

typedef struct LshRankedRow
{
	Datum id;
	const LshValue *value; /* may be NULL */
	uint64 group;          /* equal for equal groups, and for no others */
} LshRankedRow;

/* Runs the source. Needs twice `memory` while it does, and keeps `memory`. */
extern LshRanking *lsh_ranking_create(LshSource *source, Size memory);

extern LshStoreReader lsh_ranking_reader(const LshRanking *ranking);

/* Valid until the reader's next use. */
extern LshRankedRow lsh_ranking_row(const LshRanking *ranking, LshStoreReader *reader,
									int64 number);

extern void lsh_ranking_free(LshRanking *ranking);

#endif
