/* Turns matching pairs into clusters. Rows are numbered from 0, in the order that they are taken.
 */
#ifndef LSH_JOIN_SQL_LINKAGE_H
#define LSH_JOIN_SQL_LINKAGE_H

typedef enum LshLinkageRule
{
	LSH_LINKAGE_CENTER,   /* a row joins the earliest representative that it matches */
	LSH_LINKAGE_CONNECTED /* a chain of matches is one cluster, named for its earliest row */
} LshLinkageRule;

typedef struct LshLinkage LshLinkage;

extern LshLinkage *lsh_linkage_create(LshLinkageRule rule, int64 rows, Size memory);

/* Two rows match. Pairs may come in any order. */
extern void lsh_linkage_add_match(LshLinkage *linkage, int64 a, int64 b);

/* A later row equals `original`, and is in no other pair: it goes wherever the original goes. */
extern void lsh_linkage_add_copy(LshLinkage *linkage, int64 original, int64 copy);

/* Ends the input. */
extern void lsh_linkage_finish(LshLinkage *linkage);

extern int64 lsh_linkage_representative(LshLinkage *linkage, int64 row);

extern void lsh_linkage_free(LshLinkage *linkage);

#endif
