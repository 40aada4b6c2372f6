/* The notice for a statement that is about to compare a great many pairs one by one. */
#ifndef LSH_JOIN_NODE_NOTICE_H
#define LSH_JOIN_NODE_NOTICE_H

/* Installs the hook that looks at each plan as it starts. */
extern void lsh_notice_init(void);

#endif
