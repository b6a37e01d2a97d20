PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

ENGINE_TESTS := tests/model tests/simulation tests/trackers tests/test_panels_end_to_end.py tests/test_imports.py

.PHONY: run test quick measure lint browser wheel docs clean

run: $(VENV)/.run
	$(BIN)/damap serve $(ARGS)

test: lint browser
	$(BIN)/pytest -n 2 --dist loadfile $(ARGS)

quick: lint
	$(BIN)/pytest -n 2 --dist loadfile $(ENGINE_TESTS) $(ARGS)

# Every figure of the manual. ARGS can name sections, as in: make measure ARGS=speed
measure: $(VENV)/.dev
	$(BIN)/python -m tools.measure $(ARGS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# A Chromium on PATH is used as it is. Debian's own needs no download from Playwright's servers.
browser: $(VENV)/.dev
	@if command -v chromium || command -v chromium-browser || command -v google-chrome; then :; \
	elif [ "$$(id -u)" = 0 ] && grep -qs '^ID=debian' /etc/os-release; then \
		apt-get update -qq && DEBIAN_FRONTEND=noninteractive apt-get install -y -qq chromium; \
	else $(BIN)/playwright install --with-deps chromium; fi

wheel: $(VENV)/.dev
	$(BIN)/python .ci/check_wheel.py

docs: $(VENV)/.run
	$(BIN)/python -m tools.reference

clean:
	rm -rf $(VENV) build dist *.egg-info

# The versions of requires-python in pyproject.toml. For a newer Python, h5py has no wheel.
$(BIN)/python:
	@$(PYTHON) -c 'import sys; found = sys.version_info[:2]; sys.exit(None if (3, 11) <= found <= (3, 14) else "This is Python %d.%d, but 3.11 to 3.14 is needed. Name one, as in: make PYTHON=python3.14" % found)'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.run: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install -q -c constraints.txt -e .
	touch $@

$(VENV)/.dev: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install -q -c constraints.txt -e ".[dev]"
	touch $@ $(VENV)/.run
