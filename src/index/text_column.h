/* An lsh index on text, which holds the default shingles of each text. */
#ifndef LSH_INDEX_TEXT_COLUMN_H
#define LSH_INDEX_TEXT_COLUMN_H

/* From now on, the planner takes such an index for one on shingles(column). */
extern void lsh_text_column_init(void);

#endif
