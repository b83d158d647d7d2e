# Every figure of Covas & Prix, "Generalized parameter-space metrics for continuous
# gravitational-wave searches".
#
#   make -j 2 -f workflows/paper/Makefile DATA=folder OUT=folder [QUICK=1] [FORMAT=pdf]
#
# DATA holds ASD tables named RUN_DETECTOR.txt, such as O2_H1.txt. The data sets are each run, and
# all runs together. QUICK=1 draws only a few signals, to try the workflow out.

HERE := $(dir $(lastword $(MAKEFILE_LIST)))
CWMETRIC ?= cwmetric
# The Python that has cwmetric: by default, the one installed beside the program.
PYTHON ?= $(firstword $(wildcard $(dir $(realpath $(shell command -v $(lastword $(CWMETRIC)))))python) python3)
CWMETRIC_DATA ?= $(HERE)../../../shared/data
DATA ?= $(CWMETRIC_DATA)/runs
OUT ?= build
FORMAT ?= png
THREADS ?= 1

TABLES := $(sort $(wildcard $(DATA)/*_*.txt))
ifeq ($(TABLES),)
$(error $(DATA) holds no RUN_DETECTOR.txt tables. Pass DATA=folder)
endif
says = $(shell grep -il '^\#.*$(1)' $(TABLES))
CAPTION ?= $(if $(call says,synthetic),Synthetic data.,$(if $(call says,modelled),Real observing times (GWOSC). The noise floor is modelled.))

SPACE := $() $()
RUNS := $(sort $(foreach table,$(notdir $(TABLES)),$(firstword $(subst _, ,$(table)))))
LAST := $(lastword $(RUNS))
JOINED := $(subst $(SPACE),+,$(RUNS))
SETS := $(RUNS) $(filter-out $(RUNS),$(JOINED))

ifdef QUICK
SIGNALS ?= 4
OFFSETS ?= 10
GRID ?= 9
SKIES ?= 20
TARGETS ?= all-sky-binary
SETS := $(JOINED)
endif
SIGNALS ?= 100
OFFSETS ?= 100
GRID ?= 101
SKIES ?= 1000
TARGETS ?= directed-isolated directed-binary all-sky-isolated all-sky-binary

# A search is `coherent`, or a segment length with or without `-weighted`.
SEMICOHERENT := 10d 10d-weighted 0.1d 0.1d-weighted
search = $(if $(filter coherent,$(1)),,--tseg $(subst -weighted, --statistic weighted,$(1)))
# A result is named SET_SEARCH_TARGET.h5, and `part` picks one of those from a rule's stem.
part = $(word $(1),$(subst _, ,$*))
cases = $(foreach target,$(TARGETS),$(foreach set,$(SETS),$(OUT)/$(1)/$(set)_$(2)_$(target).h5))

RUN = $(OUT)/caches/$(call part,1).h5 $(call search,$(call part,2)) --threads $(THREADS) -q -o $@
WORDS = sed -E 's/([0-9])([ds])/\1 \2/; s/-(weighted)/, \1/; s/-(iso|bin|[0-9])/ \1/; s/_/, /g'
LABELS = $(foreach file,$^,--label '$(shell echo $(basename $(notdir $(file))) | $(WORDS))')
PLOT = $(CWMETRIC) plot $^ $(LABELS) --caption '$(CAPTION)' -o $@

FIGURES := data maps marginalization $(addprefix errors_,coherent $(SEMICOHERENT)) \
	$(addprefix ratios_,$(SEMICOHERENT))

.PHONY: all
.SECONDARY:
.SECONDEXPANSION:
all: $(FIGURES:%=$(OUT)/%.$(FORMAT))

$(OUT)/caches $(OUT)/errors $(OUT)/ratios $(OUT)/maps $(OUT)/marginalization:
	mkdir -p $@

$(OUT)/caches/%.h5: $$(foreach run,$$(subst +, ,$$*),$$(wildcard $(DATA)/$$(run)_*.txt)) | $(OUT)/caches
	$(CWMETRIC) ingest-sfts $^ -q -o $@

# Figure 1: duty cycle and noise floor.
$(OUT)/data.$(FORMAT): $(OUT)/caches/$(LAST).h5
	$(PLOT)

# Figure 2: measured contours under the ellipses, around the paper's signal.
$(OUT)/maps/%.h5: $(OUT)/caches/$$(call part,1).h5 | $(OUT)/maps
	$(CWMETRIC) mismatch $(RUN) --grid $(GRID) --coords f0,f1 --kind full --f0 100 --f1 6.4e-12 \
		--tref 1218673431.5 --alpha 0.14 --delta -0.27 --cosi 0.43 --psi 0.01

$(OUT)/maps.$(FORMAT): $(foreach s,coherent 0.1d 0.1d-weighted,$(OUT)/maps/$(JOINED)_$(s).h5)
	$(PLOT)

# Figures 3 to 5 show the errors of the predicted mismatch, and 6 and 7 the volume ratios. One
# process makes both for all the targets of a search.
$(foreach study,errors ratios,$(foreach target,$(TARGETS),$(OUT)/$(study)/%_$(target).h5)): \
		$(OUT)/caches/$$(call part,1).h5 | $(OUT)/errors $(OUT)/ratios
	$(PYTHON) $(HERE)studies.py $< $(OUT) $* $(TARGETS) $(call search,$(call part,2)) \
		--signals $(SIGNALS) --offsets $(OFFSETS) --threads $(THREADS)

$(OUT)/errors_%.$(FORMAT): $$(call cases,errors,$$*)
	$(PLOT) --columns $(words $(SETS))

$(OUT)/ratios_%.$(FORMAT): $$(call cases,ratios,$$*)
	$(PLOT) --columns $(words $(SETS))

# Figure 8: the marginalization's errors, for gapless data of constant noise and for the last run.
$(OUT)/caches/gapless-%.h5: $(HERE)gapless-%.txt | $(OUT)/caches
	$(CWMETRIC) ingest-sfts H1=$< L1=$< --tsft 1800 -q -o $@

$(OUT)/marginalization/%.h5: $(OUT)/caches/$$(call part,1).h5 | $(OUT)/marginalization
	$(CWMETRIC) marginalization-test $(RUN) --signals $(SKIES)

$(OUT)/marginalization.$(FORMAT): $(patsubst %,$(OUT)/marginalization/%.h5, \
		gapless-0.25d_coherent $(LAST)_900s-weighted \
		gapless-1.2d_coherent $(LAST)_1.2d-weighted \
		gapless-146d_coherent $(LAST)_12.1d-weighted)
	$(PLOT) --columns 2
