/* Differences between PostgreSQL versions that concern only the index. */
#ifndef LSH_INDEX_VERSIONS_H
#define LSH_INDEX_VERSIONS_H

/* Before 17, old_snapshot_threshold lets vacuum remove rows that an old snapshot still sees. */
#if PG_VERSION_NUM >= 170000
#define lsh_test_old_snapshot(snapshot, index, page) ((void) 0)
#else
#define lsh_test_old_snapshot(snapshot, index, page) TestForOldSnapshot(snapshot, index, page)
#endif

/* Whether a table's option, or from 18 on the setting, lets vacuum shorten its files. */
#if PG_VERSION_NUM >= 180000
#define lsh_vacuum_may_truncate(options)                                                           \
	((options) != NULL && (options)->vacuum_truncate_set ? (options)->vacuum_truncate              \
														 : vacuum_truncate)
#else
#define lsh_vacuum_may_truncate(options) ((options) == NULL || (options)->vacuum_truncate)
#endif

/* Whether `member` may run SET ROLE to `role`. */
#if PG_VERSION_NUM >= 160000
#define lsh_can_become(member, role) member_can_set_role(member, role)
#else
#define lsh_can_become(member, role) is_member_of_role(member, role)
#endif

#endif
