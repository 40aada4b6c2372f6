/* Differences between PostgreSQL 15 and later versions. */
#ifndef LSH_COMPAT_H
#define LSH_COMPAT_H

#if PG_VERSION_NUM < 150000
#error "minhash_lsh needs PostgreSQL 15 or later"
#endif

#if PG_VERSION_NUM >= 160000
#include "varatt.h"
#endif

#endif
