# Depth at equal cost: the figures of docs/sensitivity.md and docs/short-segments.md.
#
#   make -j 2 -f workflows/depth/Makefile DATA=folder OUT=folder [RUN=O3] [BUDGET=1e6h]
#
# DATA holds ASD tables named RUN_DETECTOR.txt, such as O3_H1.txt.

HERE := $(dir $(lastword $(MAKEFILE_LIST)))
CWMETRIC ?= cwmetric
CWMETRIC_DATA ?= $(HERE)../../../shared/data
DATA ?= $(CWMETRIC_DATA)/runs
OUT ?= build
RUN ?= O3
CAPTION ?= Real observing times of O3 (GWOSC). The noise floor is modelled.

TABLES := $(wildcard $(DATA)/$(RUN)_*.txt)
ifeq ($(TABLES),)
$(error $(DATA) holds no $(RUN)_DETECTOR.txt tables. Pass DATA=folder and RUN=name)
endif
CACHE := $(OUT)/$(RUN).h5
OPTIMIZE = $(CWMETRIC) optimize $(CACHE) --threads 1 -o $@

.PHONY: all usual short-segments
.DELETE_ON_ERROR:
all: usual short-segments

$(CACHE): $(TABLES)
	mkdir -p $(OUT)
	$(CWMETRIC) ingest-sfts $^ -q -o $@

# Cassiopeia A: the usual practice, and the best set-up.
BUDGET ?= 1e6h
usual_choice := --model idealized --statistic unweighted --max-mismatch 0.2 --coherent-mismatch 0.2
best_choice :=

usual: $(OUT)/casa-usual.tsv $(OUT)/casa-best.tsv

$(OUT)/casa-%.tsv: $(CACHE)
	$(OPTIMIZE) --config $(HERE)../savings/casa.toml --budget $(BUDGET) $($*_choice) --signals 1024

# The statistics in short segments. A result is named SOURCE-BUDGET.
BINARY ?= --signals 96 --draws 256
SCOX1 ?= --signals 48 --draws 256 --statistic weighted,weak-signal,dominant
SHORT := binary-1e4h binary-1e7h scox1-300h scox1-1e4h
binary-1e4h := 30min,1h,1.5h,2h,3h,4h
binary-1e7h := 30min,1h,2h,3h,4h,6h,8h
scox1-300h := 2h,3h,4h,6h,8h,12h,1d
scox1-1e4h := 4h,6h,8h,12h,1d,2d,5d,10d

short-segments: $(OUT)/short-segments.png

$(OUT)/binary-%.tsv: $(CACHE)
	$(OPTIMIZE) --config $(HERE)binary.toml --budget $* --tseg $(binary-$*) $(BINARY)

$(OUT)/scox1-%.tsv: $(CACHE)
	$(OPTIMIZE) --config $(HERE)../savings/scox1.toml --budget $* --tseg $(scox1-$*) $(SCOX1)

$(OUT)/short-segments.png: $(SHORT:%=$(OUT)/%.tsv)
	$(CWMETRIC) plot $^ --columns 2 --caption '$(CAPTION)' -o $@ \
	  --label 'All-sky binary' --label 'All-sky binary' --label 'Sco X-1' --label 'Sco X-1'
