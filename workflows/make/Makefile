# A campaign on one machine. Copy this file and ../campaign.toml, then run `make -j 8`.
# cwmetric writes a file whole or not at all, so another run makes only what is missing.

CWMETRIC ?= cwmetric
COMMAND ?= mismatch-test
CACHE ?= data.h5
CONFIG ?= campaign.toml
FOLDER ?= results
SHARDS ?= 8

INDICES := $(shell seq 0 $$(($(SHARDS) - 1)))

$(FOLDER)/merged.h5: $(INDICES:%=$(FOLDER)/$(COMMAND)-%-of-$(SHARDS).h5)
	$(CWMETRIC) merge $^ -o $@

$(FOLDER)/$(COMMAND)-%-of-$(SHARDS).h5: $(CACHE) $(CONFIG)
	@mkdir -p $(@D)
	$(CWMETRIC) $(COMMAND) $(CACHE) --config $(CONFIG) --shard $*/$(SHARDS) --threads 1 -o $@
