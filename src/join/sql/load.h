/* Runs a source into a join. */
#ifndef LSH_JOIN_SQL_LOAD_H
#define LSH_JOIN_SQL_LOAD_H

static inline void
lsh_load_init(void)
{
}

#endif
