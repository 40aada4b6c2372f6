/* An array for random reads and writes: in memory, or a cache of pages of a temporary file. */
#ifndef LSH_UTIL_SPILL_PAGED_ARRAY_H
#define LSH_UTIL_SPILL_PAGED_ARRAY_H

typedef struct LshPagedArray LshPagedArray;

/* A count for an array whose length is not known. */
#define LSH_PAGED_ENDLESS (PG_INT64_MAX / 2)

/* `count` zeroed items of `width` bytes, of which it keeps about `memory` bytes in memory. */
extern LshPagedArray *lsh_paged_create(int64 count, Size width, Size memory);

/* An item is valid until the next call on its array. */
extern const void *lsh_paged_read(LshPagedArray *array, int64 index);
extern void *lsh_paged_write(LshPagedArray *array, int64 index);

extern void lsh_paged_free(LshPagedArray *array);

#endif
