/* The lsh.* settings. */
#ifndef LSH_SETTINGS_H
#define LSH_SETTINGS_H

/* lsh.probe: how an index finds candidates. */
typedef enum LshProbeMode
{
	LSH_PROBE_AUTO,   /* in the cheaper way that keeps the recall */
	LSH_PROBE_TABLES, /* in exactly the hash tables that were built */
	LSH_PROBE_SCAN    /* by reading every head */
} LshProbeMode;

/* A Citus worker's lsh.threshold until the coordinator passes one on. No search accepts it. */
#define LSH_THRESHOLD_NOT_PASSED (-1e-300)

extern double lsh_threshold;
extern double lsh_recall;
extern double lsh_epsilon;
extern double lsh_delta;
extern double lsh_gamma;
extern int lsh_probe_mode;
extern bool lsh_nearest_cursors;

/* How often lsh.probe or a real-valued setting has been given a value. */
extern uint64 lsh_settings_changes;

extern void lsh_settings_init(void);

#endif
