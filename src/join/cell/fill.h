/* Putting every item in the cells that it is at home in or visits. */
#ifndef LSH_JOIN_CELL_FILL_H
#define LSH_JOIN_CELL_FILL_H

#include "join/cell/records.h"

/* Collective: writes the records of the format's items. Returns those that have no home. */
extern LshItems *lsh_fill_cells(const LshEntryFormat *format);

/* Adds the entries that this member wrote; or if `striped`, those of all. */
extern void lsh_generate_cells(const LshEntryFormat *format, bool striped, LshExchange *entries);

#endif
