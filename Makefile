PYTHON ?= python3
NEWEST_PYTHON ?= python3.13
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt

.PHONY: demo test test-live test-offline test-image test-units trip-reports mutations campaign drawn-settings disturbances frequencies bench soak docs figures lint compat compat-oldest compat-newest clean

demo: .venv/product
	$(BIN)/relay87 demo

# The tests that only compute run beside those that mostly wait for a daemon, and give way to them.
OFFLINE := $(addprefix tests/,acquisition cases engine engineering fuzz protection protocols reports settings testset/acceptance testset/simulator)

test: .venv/tools
	$(BIN)/relay87 compile
	$(MAKE) --jobs=2 --keep-going --output-sync --no-print-directory test-live test-offline

test-live: .venv/tools
	$(BIN)/python -m pytest $(addprefix --ignore=,$(OFFLINE))

test-offline: .venv/tools
	nice $(BIN)/python -m pytest $(OFFLINE)

# As root: a live trip by every element, each found again in its report. `make test` tries four.
trip-reports: .venv/tools
	EVERY_ELEMENT=1 $(BIN)/python -m pytest --timeout=1200 tests/daemon/web/test_trip_reports.py

# These need root and the Debian packages buildah, debootstrap and systemd-container, and take some minutes each.
test-image: .venv/tools
	$(BIN)/python -m pytest tests/deploy/shipped.py -k test_the_image

test-units: .venv/tools
	$(BIN)/python -m pytest tests/deploy/shipped.py -k test_the_units

mutations: .venv/tools
	$(BIN)/python -m tests.mutations

# For instance: make campaign DRAWS="--seed 1 --healthy 10000 --save wrong"
campaign: .venv/tools
	$(BIN)/python -m tests.campaigns.scheme $(DRAWS)

# relay87 test on 200 drawn settings. For instance: make drawn-settings SEED=7
drawn-settings: .venv/tools
	$(BIN)/python -m tests.support.drawn_settings 200 $(or $(SEED),1)

# For instance: make disturbances DRAWS="--count 2000 --seed 1 --save wrong"
disturbances: .venv/tools
	$(BIN)/python -m tests.campaigns.disturbances $(DRAWS)

frequencies: .venv/tools
	$(BIN)/python -m tests.campaigns.frequency $(DRAWS)

# For instance: sudo make bench BENCH="latency --seconds 20"
bench: .venv/tools
	$(BIN)/python -m tests.benchmarks $(BENCH)

# A live soak in a private network. For instance: sudo make soak SOAK="--duration 30m"
soak: .venv/tools
	$(BIN)/python -m tests.benchmarks.live_soak $(SOAK)

# Writes the pages that follow from the code.
docs: .venv/tools
	$(BIN)/relay87 init --reference > docs/settings.md
	$(BIN)/python -m tests.documents.functions_page
	$(BIN)/python -m tests.documents.protection_page
	$(BIN)/python -m tests.documents.reference_page

# Measures and writes docs/figures.md. For instance: make figures ONLY=fast-soak ARGS="--duration 1h --seed 7"
figures: .venv/tools
	$(BIN)/python -m tests.documents.figures --only $(ONLY) --args $(ARGS)

lint: .venv/tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

compat: compat-oldest compat-newest

compat-oldest:
	$(PYTHON) -m tests.compat oldest

compat-newest:
	$(NEWEST_PYTHON) -m tests.compat newest

clean:
	rm -rf .venv build dist

.venv/product: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(PIP) --editable .
	touch $@

.venv/tools: .venv/product
	$(PIP) --editable '.[test,lint]'
	touch $@
