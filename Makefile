EXTENSION = minhash_lsh
EXTVERSION = 1.0
MODULE_big = minhash_lsh

SOURCES = $(sort $(wildcard src/*.c src/*/*.c))
OBJS = $(SOURCES:.c=.o)
SCRIPT = sql/$(EXTENSION)--$(EXTVERSION).sql
DATA_built = $(SCRIPT)
EXTRA_CLEAN = $(SOURCES:.c=.d)

REGRESS = $(sort $(basename $(notdir $(filter-out $(SCRIPT),$(wildcard sql/*.sql)))))
REGRESS_OPTS = --load-extension=$(EXTENSION) --encoding=UTF8

# Fused multiply-add would make hashes differ between processors.
PG_CPPFLAGS = -Isrc
PG_CFLAGS = -ffp-contract=off -MMD -MP
SHLIB_LINK = -lutf8proc -lm

# The kernels are chosen at run time, so the JIT has nothing to inline.
override with_llvm = no

PG_CONFIG ?= pg_config
PGXS := $(shell $(PG_CONFIG) --pgxs)
include $(PGXS)

# A part named *.each.sql is repeated for each of the three types.
$(SCRIPT): $(sort $(wildcard sql/extension/*.sql))
	for part in $^; do \
		case $$part in \
		*.each.sql) for type in lsh_set lsh_vector lsh_signature; do sed "s/@type@/$$type/g" $$part; done ;; \
		*) cat $$part ;; \
		esac; \
	done > $@

-include $(SOURCES:.c=.d)
