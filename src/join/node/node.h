/* The plan node "LSH Join", which hands both inputs of a join to the engine. See README.md. */
#ifndef LSH_JOIN_NODE_NODE_H
#define LSH_JOIN_NODE_NODE_H

#include "nodes/extensible.h"

#define LSH_NODE_NAME "LSH Join"

/* The setting lsh.enable_join. */
extern bool lsh_enable_join;

extern const CustomScanMethods lsh_node_scan_methods;

/* Defines lsh.enable_join, and offers the node to the planner from now on. */
extern void lsh_node_init(void);

#endif
