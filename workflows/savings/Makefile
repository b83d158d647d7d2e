# The templates that the generalized metric saves at equal measured loss (docs/templates.md).
#
#   make -j 2 -f workflows/savings/Makefile DATA=folder OUT=folder [SIGNALS=2000] [LOSS=0.2]
#
# DATA holds ASD tables named RUN_DETECTOR.txt, such as O2_H1.txt. The data sets are the last run,
# and all runs together. The result is OUT/savings.tsv, with a row for each comparison.

HERE := $(dir $(lastword $(MAKEFILE_LIST)))
CWMETRIC ?= cwmetric
PYTHON ?= python
CWMETRIC_DATA ?= $(HERE)../../../shared/data
DATA ?= $(CWMETRIC_DATA)/runs
OUT ?= build
SIGNALS ?= 2000
LOSS ?= 0.2
SOURCES ?= casa scox1
TSEGS ?= 10d 0.1d
STATISTICS ?= unweighted weighted

TABLES := $(sort $(wildcard $(DATA)/*_*.txt))
ifeq ($(TABLES),)
$(error $(DATA) holds no RUN_DETECTOR.txt tables. Pass DATA=folder)
endif
SPACE := $() $()
RUNS := $(sort $(foreach table,$(notdir $(TABLES)),$(firstword $(subst _, ,$(table)))))
SETS ?= $(lastword $(RUNS)) $(filter-out $(RUNS),$(subst $(SPACE),+,$(RUNS)))

each = $(foreach a,$(1),$(addprefix $(a)_,$(2)))
ROWS := $(patsubst %,$(OUT)/rows/%.tsv,\
  $(call each,$(STATISTICS),$(call each,$(SOURCES),$(call each,$(SETS),$(TSEGS)))))
part = $(word $(1),$(subst _, ,$*))

.DELETE_ON_ERROR:
.SECONDARY:

$(OUT)/savings.tsv: $(ROWS)
	grep -hv '^#' $^ | awk 'NR == 1 || !/^source/' > $@

# The manual's picture of a loss distribution: make ... OUT=folder folder/losses.png
$(OUT)/losses.png: $(OUT)/$(lastword $(SETS)).h5
	$(CWMETRIC) bank-test $< --config $(HERE)casa.toml --tseg 10d --max-mismatch 1 --signals 4000 \
	  -o $(OUT)/losses.json
	$(CWMETRIC) plot $(OUT)/losses.json -o $@

$(OUT)/rows/%.tsv: $(SETS:%=$(OUT)/%.h5) | $(OUT)/rows
	$(PYTHON) $(HERE)compare.py $(OUT)/$(call part,3).h5 $(HERE)$(call part,2).toml \
	  $(call part,4) $(call part,1) $(LOSS) $(SIGNALS) $@

$(OUT)/%.h5: $(TABLES) | $(OUT)/rows
	$(CWMETRIC) ingest-sfts $(foreach run,$(subst +, ,$*),$(DATA)/$(run)_*.txt) -q -o $@

$(OUT)/rows:
	mkdir -p $@
