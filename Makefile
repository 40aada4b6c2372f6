EXTENSION = minhash_lsh
MODULE_big = minhash_lsh

# "make -f CHECKOUT/Makefile" builds in the current folder.
top := $(dir $(firstword $(MAKEFILE_LIST)))
files = $(sort $(patsubst $(top)%,%,$(wildcard $(addprefix $(top),$(1)))))

SOURCES = $(call files,src/*.c src/*/*.c src/*/*/*.c src/*/*/*/*.c)
OBJS = $(SOURCES:.c=.o)

# The scripts of past releases are frozen. The update to the next one is joined from the parts in
# sql/extension/FROM--TO/. PostgreSQL installs a version by running 1.0's script and each update.
DATA = $(call files,sql/extension/$(EXTENSION)--*.sql)
DATA_built = $(patsubst sql/extension/%/,$(EXTENSION)--%.sql,$(sort $(dir $(call files,sql/extension/*/*.sql))))
EXTRA_CLEAN = $(SOURCES:.c=.d) build

# Naming tests of one sort, as in "make installcheck REGRESS=sets", leaves out the other sort.
ifndef ISOLATION
REGRESS_ALL := $(basename $(notdir $(call files,sql/*.sql)))
endif
ifndef REGRESS
ISOLATION := $(basename $(notdir $(call files,test/specs/*.spec)))
endif
REGRESS := $(REGRESS_ALL)
REGRESS_OPTS = --load-extension=$(EXTENSION) --encoding=UTF8
ISOLATION_OPTS = --load-extension=$(EXTENSION) --encoding=UTF8 --inputdir=$(top)test

# Fused multiply-add would make hashes differ between processors.
PG_CPPFLAGS = -I$(top)src
PG_CFLAGS = -ffp-contract=off -MMD -MP
SHLIB_LINK = -lutf8proc -lm

# The SIMD routines are chosen at run time, so the JIT has nothing to inline.
override with_llvm = no

# These install what they need, so they must work before there is a pg_config or a compiler.
TASKS = test demo lint soak bench papers deb dist

ifneq ($(filter-out $(TASKS),$(or $(MAKECMDGOALS),all)),)
PG_CONFIG ?= pg_config
PGXS := $(shell $(PG_CONFIG) --pgxs)
ifeq ($(wildcard $(PGXS)),)
$(error PostgreSQL's server headers are missing. Run scripts/install-packages.sh, or set PG_CONFIG)
endif
include $(PGXS)

# Calls within the library go direct, as they do by default from PostgreSQL 16 on.
ifeq ($(PORTNAME),linux)
override CFLAGS += -fno-semantic-interposition
SHLIB_LINK += -Wl,-Bsymbolic-functions
endif

# Only sources are looked up in the checkout: its objects may be for another PostgreSQL.
VPATH =
vpath %.c $(top)
vpath %.control $(top)
vpath sql/%.sql $(top)

$(OBJS): $(top)Makefile | $(sort $(dir $(OBJS)))

# Their plain loops run once a dimension, and -O2 alone leaves them scalar.
src/types/vector.o src/types/vector/build.o src/join/cell/directions.o src/sketch/hash/projection.o src/sketch/dense/model.o src/sketch/dense/query.o: override CFLAGS += $(CFLAGS_VECTORIZE)

# The folder is a prerequisite so that removing a part rebuilds the script.
$(EXTENSION)--%.sql: $(top)sql/extension/% $(wildcard $(top)sql/extension/*/*.sql) $(top)scripts/join-sql.sh
	$(top)scripts/join-sql.sh $< > $@

$(sort $(dir $(OBJS))):
	mkdir -p $@

-include $(SOURCES:.c=.d)
endif

.PHONY: $(TASKS)

test:
	@$(top)scripts/test.sh $(ARGS)

soak:
	@$(top)scripts/test.sh $(ARGS) soak

# DIR reaches the script through the environment, expanded by neither make nor a shell.
unexport DIR
demo: export LSH_DEMO_DIR := $(value DIR)
demo:
	@$(top)scripts/demo.sh $(ARGS)

deb dist:
	@$(top)scripts/make-$@.sh

lint:
	@$(top)scripts/lint.sh $(FILES)

bench:
	@$(top)bench/run.sh $(ARGS)

papers:
	@$(top)bench/papers/run.sh $(ARGS)
