/* ALTER INDEX refuses the options that the index's next build would refuse. */
#ifndef LSH_INDEX_ALTER_H
#define LSH_INDEX_ALTER_H

extern void lsh_alter_index_init(void);

#endif
