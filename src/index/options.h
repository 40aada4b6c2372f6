/* The options of CREATE INDEX ... WITH. */
#ifndef LSH_INDEX_OPTIONS_H
#define LSH_INDEX_OPTIONS_H

#include "utils/rel.h"

#include "index/storage/format.h"

extern void lsh_options_init(void);

/* amoptions */
extern bytea *lsh_parse_options(Datum options, bool validate);

/* What lsh_parse_options() gave, which may be NULL. Options take effect at the next build. */
extern LshOptions lsh_read_options(const bytea *options);

/* How an index with these options hashes values of this shape. */
extern LshScheme lsh_index_scheme(const LshOptions *options, const LshShape *shape);

#endif
