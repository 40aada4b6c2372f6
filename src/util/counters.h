/* The counters behind lsh_stats(). */
#ifndef LSH_UTIL_COUNTERS_H
#define LSH_UTIL_COUNTERS_H

typedef struct LshStats
{
	int64 candidates; /* rows or pairs that a table, a scan or a generator put forward */
	int64 pruned;     /* of those, dropped on their sizes or codes */
	int64 verified;   /* put to the final test */
	int64 returned;   /* passed it */
} LshStats;

extern LshStats lsh_counters;

#endif
