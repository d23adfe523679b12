PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: setup demo test test-linux lint docs second-opinion pins clean

# Compiling every module of every package would take longer than the tests lose by compiling what they use,
# once: they start hundreds of processes.
unexport PYTHONDONTWRITEBYTECODE
INSTALL := $(BIN)/pip install --quiet --no-compile --constraint constraints.txt --editable

setup: $(VENV)/.dev

# The self-test compiles the kernels, so that no drive has to.
$(VENV)/.bench: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(INSTALL) ".[bench]"
	$(BIN)/smpc self-test
	touch $@

$(VENV)/.dev: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(INSTALL) ".[dev]"
	$(BIN)/smpc self-test
	touch $@ $(VENV)/.bench

demo: $(VENV)/.bench
	$(BIN)/smpc hil lane-change --out out/demo

# Coverage cannot see into compiled code. Real-time tests run alone, after the rest.
test: lint
	NUMBA_DISABLE_JIT=1 $(BIN)/pytest --quiet \
		tests/safety/test_supervisor.py tests/safety/test_last_check.py tests/bridge/test_mabx_link.py \
		--cov-branch --cov-fail-under=100 --cov-report=term-missing --cov=smpc.firmware_bridge.mabx.guard \
		$(addprefix --cov=smpc.controller.safety.,supervisor last_check threats sweeps)
	$(BIN)/pytest --quiet --numprocesses 2 --dist worksteal -m "not realtime"
	$(BIN)/pytest --quiet -m realtime

# The installed service on a real kernel's CAN stack, in a QEMU guest. It needs Debian 12 and a package index.
test-linux: setup
	sh tests/linux/prepare.sh build/linux
	$(BIN)/python tests/linux/boot.py build/linux

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: setup
	$(BIN)/python -m smpc.tools.manual

# commonroad-io pins an old protobuf, so it cannot share our environment.
second-opinion:
	$(PYTHON) -m venv build/second-opinion
	build/second-opinion/bin/pip install --quiet commonroad-io==2026.1
	build/second-opinion/bin/python tests/outside/second_opinion.py "$(OUT)" "$(SCENES)"

# Resolve the newest versions in a scratch environment and pin them.
pins:
	$(PYTHON) -m venv --clear build/pins
	build/pins/bin/pip install --quiet --editable ".[dev]"
	build/pins/bin/pip freeze --exclude-editable > constraints.txt

clean:
	rm -rf $(VENV) build dist out smpc.egg-info
