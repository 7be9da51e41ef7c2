# Evaluate one config under several settings and gather the scores:
#
#   make -f configs/sweep.mk CONFIG=configs/minimal.yaml
#
# Each variant has a folder of its own under $(OUT), and all their rows end up in $(OUT)/scores.csv. Only variants that
# are missing or older than the config are run; after changing data or settings, add -B (unchanged fits are reused).
CONFIG ?= config.yaml
OUT ?= runs/sweep
RAINCAST ?= raincast
# For every variant, such as FLAGS="--scheduler tcp://head:8786".
FLAGS ?=

VARIANTS ?= auto convar isotropic noar
SET_auto = --set model.preset=auto
SET_convar = --set model.preset=convar
SET_isotropic = --set model.preset=convar --set model.kernel=isotropic --set model.wind=none
SET_noar = --set model.preset=noar

.DELETE_ON_ERROR:
.PHONY: $(OUT)/scores.csv

$(OUT)/scores.csv: $(VARIANTS:%=$(OUT)/%/scores.csv)
	LC_ALL=C awk 'FNR == 1 { sub(/^\357\273\277/, ""); if (NR == 1) print "variant," $$0; next } { print variant "," $$0 }' \
		$(foreach name,$(VARIANTS),variant=$(name) $(OUT)/$(name)/scores.csv) > $@

# Exit 3 (scored, but not converged) has warned already and does not end the sweep.
$(OUT)/%/scores.csv: $(CONFIG)
	$(RAINCAST) evaluate $(CONFIG) --output $(@D) --set evaluate.models=null $(SET_$*) $(FLAGS) || [ $$? -eq 3 ]
