/* The options of CREATE INDEX ... WITH. */
#ifndef LSH_INDEX_OPTIONS_H
#define LSH_INDEX_OPTIONS_H

#include "utils/rel.h"

#include "index/storage/format.h"

extern void lsh_options_init(void);

/* amoptions */
extern bytea *lsh_parse_options(Datum options, bool validate);

/* The options in the catalog, which only a build reads. */
extern LshOptions lsh_index_options(Relation index);

/* How an index with these options hashes values of this shape. */
extern LshScheme lsh_index_scheme(const LshOptions *options, const LshShape *shape);

#endif
