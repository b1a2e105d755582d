# Builds the static and the shared library. See docs/libfrac.md.
BUILD ?= build
CFLAGS ?= -O3
# The names of the models to build in. A file that needs another must be given it at run time.
MODELS ?= $(basename $(notdir $(wildcard models/*.bin)))

SOURCES := $(wildcard src/*.c src/*/*.c)
HEADERS := frac.h $(wildcard src/*.h src/*/*.h)
OBJECTS := $(SOURCES:src/%.c=$(BUILD)/%.o)
NEEDED := -std=c11 -ffp-contract=off -fno-math-errno -fPIC -fvisibility=hidden -I$(BUILD)

all: $(BUILD)/libfrac.a $(BUILD)/libfrac.so

$(BUILD)/libfrac.a: $(OBJECTS)
	$(AR) rcs $@ $^

$(BUILD)/libfrac.so: $(OBJECTS)
	$(CC) $(CFLAGS) $(LDFLAGS) -shared -o $@ $^ -lm

$(BUILD)/%.o: src/%.c $(HEADERS)
	@mkdir -p $(@D)
	$(CC) $(NEEDED) $(CPPFLAGS) $(CFLAGS) -c -o $@ $<

$(BUILD)/models.o: $(BUILD)/models.inc

$(BUILD)/models.inc: $(MODELS:%=models/%.bin)
	@mkdir -p $(@D)
	od -An -v -tu1 /dev/null $^ | sed 's/[0-9][0-9]*/&,/g' >$@

# `make lint` in the folder above installs the two tools, and runs this.
lint:
	clang-format --dry-run --Werror wasm.c $(SOURCES) $(HEADERS)
	@mkdir -p $(BUILD)/lint && : >$(BUILD)/lint/models.inc
	clang-tidy --quiet $(SOURCES) -- -std=c11 -I$(BUILD)/lint -Wall -Wextra -Wpedantic -Wshadow

clean:
	rm -rf $(BUILD)

.PHONY: all lint clean
