PYTHON ?= python3
BIN := .venv/bin
# Each worker keeps to a run of neighbours, which share their flights, and steals once it is idle.
PYTEST := $(BIN)/pytest -n auto --dist worksteal
DATA ?= ../shared
RELEASE := 1703df2
WORLD ?= plane
SCENARIO ?= galileo
FLIGHTS ?= 1300
FUZZ_SECONDS ?= 600
FUZZ_TARGETS := stream message station receiver config public-keys scenario link-log capture \
	contact-plan checkpoint sp3 almanac galileo-almanac tle omm-csv omm-json omm-kvn omm-xml antex

.PHONY: demo test lint test-install test-lowest test-aarch64 fuzz campaign cold-start figures month
.PHONY: real real-cases real-flights real-cost real-days real-readers real-stations half-year survey
.PHONY: sweeps bytecode

demo: .venv/product
	$(BIN)/groundless demo

test: bytecode
	$(PYTEST) -m "not sweep"

sweeps: bytecode
	$(PYTEST) -m sweep

# Tests start hundreds of processes. Under PYTHONDONTWRITEBYTECODE, each would compile the packages.
bytecode: .venv/installed
	$(BIN)/python -m compileall -q firmware_py groundless_sim protocol

lint: .venv/installed .venv/typings
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy --config-file hil_tests/reference/micropython-mypy.ini
	$(BIN)/lint-imports

# The plane's threat model has one fault at a time.
campaign: .venv/product
	$(BIN)/groundless campaign --world $(WORLD) $(if $(filter plane,$(WORLD)),,--two-faults) \
		--flights $(FLIGHTS) --out build/campaign-$(WORLD)

survey: .venv/installed
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m hil_tests.survey $(SCENARIO) \
		build/survey-$(basename $(notdir $(SCENARIO)))

figures: .venv/installed
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m hil_tests.figures

month: .venv/product
	$(BIN)/groundless run month --transport memory --out build/month

half-year: .venv/product
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m hil_tests.half_year

# These read published orbits from the folder DATA. docs/real-orbits.md says what it holds.
real: .venv/product
	$(MAKE) --keep-going real-cases real-flights real-cost

real-cases: .venv/product
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m hil_tests.real $(DATA) grace terminals galileo gps

# All 60 of `low` in full would need about 10 GB, so a few fly, and then those that the user sees.
real-flights: .venv/product
	export OPENBLAS_NUM_THREADS=1; status=0; \
	for flight in layers 'low --in-full 3' 'low --hours 1 --overhead'; do \
		$(BIN)/python -m hil_tests.real.flights $$flight || status=1; \
	done; exit $$status

real-cost: .venv/product
	rm -rf build/release && mkdir -p build/release && git archive $(RELEASE) | tar -xC build/release
	$(BIN)/groundless bench radios real-release --release build/release

real-days: .venv/product
	$(BIN)/python -m hil_tests.real $(DATA) $(DAYS)

# It needs RTKLIB's rnx2rtkp too.
real-stations: .venv/installed
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m hil_tests.real.stations $(DATA)

# Observations and antennas lie among the orbit files.
real-readers: .venv/installed
	$(BIN)/python -m hil_tests.real.readers \
		$(filter-out %o.gz %.crx.gz %.atx.gz,$(wildcard $(DATA)/orbits/*/*))

test-install: .venv/installed
	$(BIN)/pytest hil_tests/loop/installs.py

# A satellite's packages alone, at the lowest versions allowed, and with msgpack in pure Python.
test-lowest:
	$(PYTHON) -m venv build/lowest
	$(PYTHON) -m hil_tests.light --lowest >build/lowest/requirements.txt
	build/lowest/bin/pip install --quiet -r build/lowest/requirements.txt hypothesis pytest
	MSGPACK_PUREPYTHON=1 build/lowest/bin/pytest \
		$(patsubst %,hil_tests/unit/test_%.py,light_install wire captures earth_rotation)

cold-start: .venv/installed
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m hil_tests.cold_start

test-aarch64: .venv/installed
	hil_tests/aarch64/prepare.sh build/aarch64 $(BIN)/pip
	$(BIN)/pytest hil_tests/aarch64/emulated.py

fuzz: .venv/installed
	$(BIN)/pip install --quiet --editable '.[fuzz]'
	for target in $(FUZZ_TARGETS); do \
		$(BIN)/python -m hil_tests.fuzz $$target $(FUZZ_SECONDS) build/fuzz || exit; \
	done

.venv/product: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/installed: .venv/product
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@

.venv/typings: | .venv/installed
	$(BIN)/pip install --quiet --target $@ micropython-rp2-stubs
