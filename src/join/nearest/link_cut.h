/*
 * Choosing the least similarity that lsh_link accepts. README.md gives the reasoning.
 *
 * The caller takes candidate pairs from the most similar down, and reports what happens to each
 * row. A row is first unlinked. Once linked, it waits for its rival: the next candidate that it
 * could have been linked to.
 */
#ifndef LSH_JOIN_NEAREST_LINK_CUT_H
#define LSH_JOIN_NEAREST_LINK_CUT_H

/* No cut is lower: in a table too small to show what chance does, less than this is noise. */
#define LSH_LEAST_CUT 0.2

/* A link is clear, beyond doubt, if its rival has at most this share of its similarity. */
#define LSH_CLEAR_RIVAL 0.3

typedef struct LshLinkCut LshLinkCut;

/* For so many rows, all unlinked. */
extern LshLinkCut *lsh_cut_create(int64 rows);

extern void lsh_cut_note_link(LshLinkCut *cut, double similarity);
extern void lsh_cut_note_rival(LshLinkCut *cut, double link, double rival);

/* A linked row has no candidate left, and so no rival. */
extern void lsh_cut_note_no_rival(LshLinkCut *cut, double link);

/*
 * A row that has met no rival is at the end of a list that was cut short, so nothing is known of it
 * below the similarity `last`. `link` is 0 if it is unlinked.
 */
extern void lsh_cut_note_lost(LshLinkCut *cut, double link, double last);

/* The cut with the best expected F1. Over 1 if no link should be accepted. */
extern double lsh_cut_choose(const LshLinkCut *cut);

#endif
