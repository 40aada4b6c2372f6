/*
 * Removing accents. A letter is replaced by the first character of its canonical decomposition, and
 * loses the combining accents that follow it. Unicode gives no decomposition to a letter with a
 * stroke or a hook, or to a ligature, so those are listed here.
 */
#include "sketch/text/unaccent.h"

#include "sketch/stride.h"
#include "sketch/text/unicode.h"

/* No character has a longer canonical decomposition. */
#define MAX_PARTS 4

/* Each of `letters` becomes `plain`. */
typedef struct Spelling
{
	const char *plain;
	const char *letters;
} Spelling;

static const Spelling spellings[] = {
	{"A", "Ⱥ"},
	{"AE", "Æ"},
	{"B", "ƁƂɃꞖ"},
	{"C", "ƇȻꞒꟄ"},
	{"D", "ÐĐƉƊƋꟇ"},
	{"DZ", "ǄǱ"},
	{"Dz", "ǅǲ"},
	{"E", "ƐɆ"},
	{"F", "ƑꞘ"},
	{"G", "ƓǤꞠ"},
	{"H", "ĦⱧꞪ"},
	{"I", "Ɨ"},
	{"IJ", "Ĳ"},
	{"J", "ɈꞲ"},
	{"K", "ƘⱩꝀꝂꝄꞢ"},
	{"L", "ĿŁȽⱠⱢꝈꞭ"},
	{"LJ", "Ǉ"},
	{"Lj", "ǈ"},
	{"M", "Ɱ"},
	{"N", "ŊƝȠꞐꞤ"},
	{"NJ", "Ǌ"},
	{"Nj", "ǋ"},
	{"O", "ØƆƟꝊꝌ"},
	{"OE", "Œ"},
	{"P", "ƤⱣꝐꝒꝔ"},
	{"Q", "ɊꝖꝘ"},
	{"R", "ɌⱤꞦ"},
	{"S", "ⱾꞨꟅꟉ"},
	{"SS", "ẞ"},
	{"T", "ŦƬƮȾ"},
	{"TH", "Þ"},
	{"U", "ɄꞸ"},
	{"V", "ƲꝞ"},
	{"W", "Ⱳ"},
	{"Y", "ƳɎỾ"},
	{"Z", "ƵȤⱫⱿꟆ"},
	{"a", "ᶏẚⱥ"},
	{"ae", "æ"},
	{"b", "ƀƃɓᵬᶀꞗ"},
	{"c", "ƈȼɕꞓꞔ"},
	{"d", "ðđƌȡɖɗᵭᶁᶑꟈ"},
	{"dz", "ǆǳ"},
	{"e", "ɇɛᶒⱸꬴ"},
	{"f", "ƒᵮᶂꞙ"},
	{"ff", "ﬀ"},
	{"ffi", "ﬃ"},
	{"ffl", "ﬄ"},
	{"fi", "ﬁ"},
	{"fl", "ﬂ"},
	{"g", "ǥɠᶃꞡ"},
	{"h", "ħɦⱨꞕ"},
	{"i", "ıɨᶖ"},
	{"ij", "ĳ"},
	{"j", "ȷɉʝ"},
	{"k", "ƙᶄⱪꝁꝃꝅꞣ"},
	{"l", "ŀłƚȴɫɬɭᶅⱡꝉꞎꬷꬸꬹ"},
	{"lj", "ǉ"},
	{"m", "ɱᵯᶆꬺ"},
	{"n", "ŉŋƞȵɲɳᵰᶇꞑꞥꬻ"},
	{"nj", "ǌ"},
	{"o", "øɔɵⱺꝋꝍ"},
	{"oe", "œ"},
	{"p", "ƥᵱᵽᶈꝑꝓꝕ"},
	{"q", "ĸɋʠꝗꝙ"},
	{"r", "ɍɼɽɾᵲᵳᶉꞧꭉ"},
	{"s", "ſȿʂᵴᶊꞩꟊ"},
	{"ss", "ß"},
	{"st", "ﬅﬆ"},
	{"t", "ŧƫƭȶʈᵵⱦ"},
	{"th", "þ"},
	{"u", "ʉᶙꞹꭎꭒ"},
	{"v", "ʋᶌⱱⱴꝟ"},
	{"w", "ⱳ"},
	{"x", "ᶍꭖꭗꭘꭙ"},
	{"y", "ƴɏỿꭚ"},
	{"z", "ƶȥɀʐʑᵶᶎⱬ"},
};

/* The blocks of Latin, Greek and Cyrillic letters. Coptic shares one, and has the same accents. */
static const LshRange alphabets[] = {
	{0x0041, 0x02AF}, {0x0370, 0x052F}, {0x1C80, 0x1C8F}, {0x1D00, 0x1DBF},
	{0x1E00, 0x1FFF}, {0x212A, 0x212B}, {0x2C60, 0x2C7F}, {0xA640, 0xA69F},
	{0xA720, 0xA7FF}, {0xAB30, 0xAB6F}, {0xFB00, 0xFB06}, {0xFF21, 0xFF5A},
};

/* The combining marks that those letters take. */
static const LshRange accents[] = {
	{0x0300, 0x036F}, {0x0483, 0x0487}, {0x1AB0, 0x1AFF}, {0x1DC0, 0x1DFF}, {0xFE20, 0xFE2F},
};

static bool
takes_accents(int32_t code)
{
	utf8proc_category_t category = utf8proc_category(code);

	return category >= UTF8PROC_CATEGORY_LU && category <= UTF8PROC_CATEGORY_LO &&
		   lsh_in_ranges(code, alphabets, sizeof(alphabets) / sizeof(LshRange));
}

/* The listed spelling of a letter, given as a UTF-8 string, or NULL. */
static const char *
plain_spelling(const char *letter)
{
	for (size_t i = 0; i < sizeof(spellings) / sizeof(Spelling); i++)
		if (strstr(spellings[i].letters, letter) != NULL)
			return spellings[i].plain;
	return NULL;
}

/* Writes a letter beyond ASCII without its accents. Returns the bytes written: 0 if it has none. */
static size_t
write_plain_letter(int32_t code, char *to)
{
	char base[LSH_UTF8_MAX_BYTES + 1] = {0};
	int32_t parts[MAX_PARTS];
	const char *plain = NULL;
	int unused = 0;
	size_t bytes;

	utf8proc_decompose_char(code, parts, MAX_PARTS, UTF8PROC_DECOMPOSE, &unused);
	utf8proc_encode_char(parts[0], (uint8_t *) base);

	/* No Greek or Cyrillic letter is listed. */
	if (parts[0] >= 0x80 && !(parts[0] >= 0x0370 && parts[0] <= 0x052F))
		plain = plain_spelling(base);
	if (plain == NULL)
		plain = parts[0] != code ? base : "";
	bytes = strlen(plain);
	memcpy(to, plain, bytes);
	return bytes;
}

size_t
lsh_strip_accents(const char *text, size_t length, char *result)
{
	const uint8_t *at = (const uint8_t *) text;
	const uint8_t *end = at + length;
	int32_t previous = ' '; /* the last character that was kept */
	char *to = result;

	for (size_t step = 0; at < end; step++)
	{
		const uint8_t *start = at;
		int32_t code = lsh_utf8_next(&at, end);

		lsh_poll_at(step);
		if (code >= 0x80)
		{
			size_t bytes;

			if (lsh_in_ranges(code, accents, sizeof(accents) / sizeof(LshRange)) &&
				takes_accents(previous))
				continue;
			bytes = takes_accents(code) ? write_plain_letter(code, to) : 0;
			to += bytes;
			if (bytes > 0)
				start = at;
		}
		while (start < at)
			*to++ = (char) *start++;
		previous = code;
	}
	return to - result;
}
