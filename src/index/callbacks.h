/* The access method's callbacks, for its handler. */
#ifndef LSH_INDEX_CALLBACKS_H
#define LSH_INDEX_CALLBACKS_H

#include "access/amapi.h"
#include "nodes/execnodes.h"
#include "nodes/pathnodes.h"

/* handler.c: defines the options, and installs the hooks. */
extern void lsh_index_init(void);

/* build.c */
extern IndexBuildResult *lsh_build(Relation heap, Relation index, IndexInfo *info);
extern void lsh_build_empty(Relation index);
extern char *lsh_build_phase_name(int64 phase);

/* insert.c */
extern bool lsh_insert(Relation index, Datum *values, bool *nulls, ItemPointer tid, Relation heap,
					   IndexUniqueCheck unique, bool unchanged, IndexInfo *info);

/* vacuum.c */
extern IndexBulkDeleteResult *lsh_bulk_delete(IndexVacuumInfo *info, IndexBulkDeleteResult *stats,
											  IndexBulkDeleteCallback is_dead, void *state);
extern IndexBulkDeleteResult *lsh_vacuum_cleanup(IndexVacuumInfo *info,
												 IndexBulkDeleteResult *stats);

/* scan.c */
extern IndexScanDesc lsh_begin_scan(Relation index, int key_count, int order_count);
extern void lsh_rescan(IndexScanDesc desc, ScanKey keys, int key_count, ScanKey orders,
					   int order_count);
extern bool lsh_get_tuple(IndexScanDesc desc, ScanDirection direction);
extern int64 lsh_get_bitmap(IndexScanDesc desc, TIDBitmap *bitmap);
extern void lsh_end_scan(IndexScanDesc desc);

/* cost.c */
extern void lsh_cost_estimate(PlannerInfo *root, IndexPath *path, double loop_count,
							  Cost *startup_cost, Cost *total_cost, Selectivity *selectivity,
							  double *correlation, double *pages);

/* validate.c */
extern bool lsh_validate(Oid opclass);

#endif
