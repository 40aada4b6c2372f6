/* Just enough of a PostgreSQL backend to run the extension's input and output functions. */
#ifndef LSH_FUZZ_BACKEND_H
#define LSH_FUZZ_BACKEND_H

#include "fmgr.h"

/* Calls a function of one argument. False if it raised an error. */
extern bool backend_call(PGFunction function, Datum argument, Datum *result);

/* Of the last error. */
extern int backend_sqlstate;
extern char backend_message[];

/* Frees all that was allocated, as the end of a query does. */
extern void backend_reset(void);

#endif
