# Lay a bank in shards, then measure its loss in shards.
#
#   make -j 8 -f workflows/bank/Makefile [CACHE=data.h5] [CONFIG=search.toml] [FOLDER=results]
#
# cwmetric writes a file whole or not at all, so another run makes only what is missing.

CWMETRIC ?= cwmetric
CACHE ?= data.h5
CONFIG ?= $(dir $(lastword $(MAKEFILE_LIST)))search.toml
FOLDER ?= results
SHARDS ?= 8

INDICES := $(shell seq 0 $$(($(SHARDS) - 1)))
SHARD = $(CACHE) --config $(CONFIG) --shard $*/$(SHARDS) --threads 1 -o $@

$(FOLDER)/loss.tsv: $(INDICES:%=$(FOLDER)/signals-%-of-$(SHARDS).h5)
	$(CWMETRIC) merge $^ --samples $(FOLDER)/signals.h5 -o $@

$(FOLDER)/signals-%-of-$(SHARDS).h5: $(FOLDER)/bank.h5
	$(CWMETRIC) bank-test $(SHARD) --bank $<

$(FOLDER)/bank.h5: $(INDICES:%=$(FOLDER)/templates-%-of-$(SHARDS).h5)
	$(CWMETRIC) merge $^ -o $@

$(FOLDER)/templates-%-of-$(SHARDS).h5: $(CACHE) $(CONFIG)
	@mkdir -p $(@D)
	$(CWMETRIC) bank $(SHARD)
