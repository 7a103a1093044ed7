# Thin over uv, which is installed into .tools/ if it is not on the PATH.
PYTHON ?= python3
UV := $(or $(shell command -v uv 2>/dev/null),.tools/bin/uv)
INSTALL := "$(UV)" pip install --quiet --python .venv --constraints constraints.txt
BIN := .venv/bin

.PHONY: run test test-slow lint docs manual notebooks wheel-test benchmark constraints

run: .venv/.installed
	@$(BIN)/bayesrel run models/demand.toml

test: .venv/.installed-dev
	$(BIN)/pytest -q -n 2 -m "not slow"

test-slow: .venv/.installed-dev
	$(BIN)/pytest -q -n 2 -m slow

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/.installed-docs
	$(BIN)/mkdocs build --strict

# Stores the outputs and pictures of the README and the manual.
manual: .venv/.installed
	$(BIN)/python docs/refresh.py

notebooks: .venv/.installed-notebooks
	$(BIN)/python notebooks/execute.py

# The wheel must work away from the checkout, and so must an installation from a git URL. That is of a
# scratch repository, so that it holds the files as they are now, committed or not. It tries the extra too.
wheel-test: .venv/.installed
	@set -e; away=$$(mktemp -d); trap 'rm -rf "$$away"' EXIT; \
	"$(UV)" build --quiet --wheel --python .venv --out-dir "$$away"; \
	"$(UV)" venv --quiet --python .venv "$$away/env"; \
	"$(UV)" pip install --quiet --python "$$away/env" --constraints constraints.txt "$$away"/*.whl; \
	uv=$$(realpath "$(UV)"); cd "$$away"; env/bin/bayesrel examples pumps >/dev/null; \
	test -f env/lib/python*/site-packages/bayesrel/py.typed; \
	env/bin/bayesrel run pumps.toml --save pumps.nc >/dev/null; \
	env/bin/bayesrel show pumps.nc --report pumps.html; \
	git init --quiet repository; \
	git -C "$(CURDIR)" --git-dir="$$away/repository/.git" --work-tree=. add --all; \
	git -C repository -c user.name=test -c user.email= commit --quiet --no-gpg-sign -m test; \
	"$$uv" pip uninstall --quiet --python env bayesrel; \
	"$$uv" pip install --quiet --python env --constraints "$(CURDIR)/constraints.txt" \
		"bayesrel[dask] @ git+file://$$away/repository"; \
	env/bin/python -c "import distributed"; \
	env/bin/bayesrel examples demand >/dev/null; \
	env/bin/bayesrel run demand.toml --exact --report demand.html

benchmark: .venv/.installed-benchmarks
	@$(BIN)/python -m compileall -q bayesrel
	$(BIN)/python benchmarks/speed.py
	$(BIN)/python benchmarks/cold.py
	$(BIN)/python benchmarks/fleets.py
	$(BIN)/python benchmarks/lifetimes.py
	$(BIN)/python benchmarks/growth.py
	$(BIN)/python benchmarks/losses.py
	$(BIN)/python benchmarks/trees.py
	$(BIN)/python benchmarks/plant.py
	$(BIN)/python benchmarks/limits.py speed
	$(BIN)/python benchmarks/study.py
	$(BIN)/python benchmarks/scale.py

constraints: | $(filter .tools/%,$(UV))
	"$(UV)" pip compile --quiet --upgrade --universal --python-version 3.12 --no-header \
		--no-annotate --group dev --group benchmarks --group docs --group notebooks \
		pyproject.toml -o constraints.txt

# From another folder, where pyenv does not insist on the version in .python-version.
.tools/bin/uv:
	@echo "Installing uv into .tools" >&2
	@cd / && { $(PYTHON) -m venv "$(CURDIR)/.tools" >/dev/null 2>&1 \
		&& "$(CURDIR)/.tools/bin/pip" install --quiet uv \
		|| $(PYTHON) -m pip install --quiet --upgrade --target "$(CURDIR)/.tools" uv; }

.venv/.installed: pyproject.toml constraints.txt | $(filter .tools/%,$(UV))
	@echo "Installing bayesrel into .venv" >&2
	@test -x $(BIN)/python || "$(UV)" venv --quiet .venv
	@$(INSTALL) --editable .
	@$(BIN)/python -m compileall -q bayesrel
	@touch $@

.venv/.installed-%: .venv/.installed
	@$(INSTALL) --group $*
	@touch $@
