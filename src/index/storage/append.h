/* Adding data to a page in a shared buffer, with its WAL record. */
#ifndef LSH_INDEX_STORAGE_APPEND_H
#define LSH_INDEX_STORAGE_APPEND_H

#include "index/storage/page.h"

/* The caller has the buffer's exclusive lock, and the page has room. */
extern void lsh_append_logged(Relation index, Buffer buffer, const void *data, int bytes);

#endif
