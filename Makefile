PYTHON ?= python3
BIN = .venv/bin
# SciPy's compiled bivariate kernel needs Python 3.12 or later, so the peers get an environment of their own.
PEERS = .venv-bench/bin

PYTEST = -m pytest -q -n auto --maxprocesses 4 --dist worksteal

.PHONY: demo test test-exhaustive test-frameworks accuracy lint docs bench bench-frameworks methods plots clean

demo: .venv/installed
	$(BIN)/python examples/demo.py

test: .venv/test
	$(BIN)/python $(PYTEST) -m "not slow and not exhaustive" --ignore tests/frameworks

test-exhaustive: .venv/exhaustive
	$(BIN)/python $(PYTEST) -m "slow or exhaustive" --ignore tests/frameworks

test-frameworks: .venv-frameworks/installed
	.venv-frameworks/bin/python $(PYTEST) tests/frameworks

accuracy: .venv/test
	$(BIN)/python -m pytest -q -n auto tests/accuracy --seed 1 --count 4 --report docs/errors.md
	$(BIN)/python $(PYTEST) tests/project/test_stored.py --every-stored

lint: .venv/lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

docs: .venv/docs
	$(BIN)/sphinx-build -q -E -W --keep-going docs build/html
	@echo "open build/html/index.html"

# Both parts run, and either can fail it.
bench: .venv-bench/installed .venv-frameworks/installed
	$(PEERS)/python -m benchmarks.speed; status=$$?; $(MAKE) bench-frameworks && exit $$status

bench-frameworks: .venv-frameworks/installed
	.venv-frameworks/bin/python -m benchmarks.frameworks

methods: .venv-bench/installed
	$(PEERS)/python -m benchmarks.methods

plots: .venv-bench/installed
	$(PEERS)/python -m tools.plots

clean:
	rm -rf .venv .venv-bench .venv-frameworks build dist

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install -q -e ".[fast]"
	touch $@

.venv/test: requirements/scalar.txt
.venv/exhaustive: requirements/scalar.txt requirements/test.txt requirements/containers.txt
.venv/test .venv/exhaustive .venv/lint .venv/docs: .venv/%: requirements/%.txt .venv/installed
	$(BIN)/pip install -q -e ".[fast]" -r requirements/$*.txt
	touch $@

.venv-frameworks/installed: pyproject.toml requirements/frameworks.txt
	$(PYTHON) -m venv .venv-frameworks
	.venv-frameworks/bin/pip install -q -r requirements/frameworks.txt -e ".[jax,torch]"
	touch $@

.venv-bench/installed: pyproject.toml requirements/bench.txt
	"$$(tools/find-python 3.12 3.13)" -m venv .venv-bench
	$(PEERS)/pip install -q -e ".[fast]" -r requirements/bench.txt
	$(PEERS)/pip install -q --no-deps financepy  # it pins an older SciPy than the other peers need
	touch $@
