# `make demo` and `make test` install what they need: Debian packages with apt, and Python
# packages into $(VENV). Elsewhere, install the tools that `fdigen doctor` lists first.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

RUN_PACKAGES := gcc libc6-dev ngspice libngspice0-dev
TEST_PACKAGES := clang libclang-rt-dev cmake cppcheck git gnucap gnucap-default-plugins0 \
	gcc-arm-none-eabi libnewlib-arm-none-eabi gcc-riscv64-unknown-elf gcc-avr avr-libc \
	arduino-core-avr qemu-system-arm qemu-system-misc simavr libsimavr-dev \
	chromium fonts-dejavu-core
PYTHON_PACKAGES = $(shell $(PYTHON) -c "import ensurepip" 2>/dev/null || echo python3 python3-venv)
# pip builds cmsisdsp from source.
BUILD_PACKAGES = g++ $(shell $(PYTHON) -c \
	"import sysconfig; open(sysconfig.get_path('include') + '/Python.h')" 2>/dev/null \
	|| echo python3-dev)
SUDO = $(shell [ "$$(id -u)" = 0 ] || echo sudo)
APT = $(SUDO) env DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=120
BENCHMARKS := $(filter-out %_peer.py,$(wildcard benchmarks/*.py))

define install_missing
	@if command -v apt-get >/dev/null; then \
		missing=$$(for package in $(1); do \
			dpkg-query -W -f '$${Status}' $$package 2>/dev/null | grep -q 'ok installed' \
				|| echo $$package; done); \
		if [ -n "$$missing" ]; then \
			echo Installing $$missing; \
			$(APT) update && $(APT) install -y --no-install-recommends $$missing >/dev/null; \
		fi; \
	fi
endef

.PHONY: demo test lint benchmarks test-setup run-tools build-tools test-tools

demo: $(VENV)/installed
	$(BIN)/fdigen build "s^-0.4" --band 1e-3 1e3 --dt 1e-3 -o out/minimax
	$(BIN)/fdigen build "s^-0.4" --band 1e-3 1e3 --method wei2 -n 10 -k 2 --dt 1e-3 -o out/paper

test: lint
	$(BIN)/python -m compileall -q fdigen
	$(BIN)/pytest -q -n auto --dist worksteal

lint: test-setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

benchmarks: test-setup
	@set -e; for script in $(BENCHMARKS); do echo "== $$script"; $(BIN)/python $$script; done

# apt and pip run side by side.
test-setup:
	@$(MAKE) --no-print-directory -j2 test-tools $(VENV)/installed-for-tests

run-tools:
	$(call install_missing,$(RUN_PACKAGES) $(PYTHON_PACKAGES))

build-tools: run-tools
	$(call install_missing,$(BUILD_PACKAGES))

test-tools: build-tools
	$(call install_missing,$(TEST_PACKAGES))

$(VENV)/installed: pyproject.toml | run-tools
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install -q --disable-pip-version-check -e .
	@touch $@

# CFLAGS reaches only cmsisdsp's Python glue, which takes minutes to optimise.
$(VENV)/installed-for-tests: pyproject.toml | build-tools
	$(PYTHON) -m venv $(VENV)
	CFLAGS="-O0 -g0" CMAKE_BUILD_PARALLEL_LEVEL=2 \
		$(BIN)/pip install -q --disable-pip-version-check -e ".[test]"
	@touch $@ $(VENV)/installed
