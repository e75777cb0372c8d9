PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
KERNELS := $(wildcard csrc/*.h csrc/host/* ceasd/kernels/*.p[xy][dix] ceasd/kernels/*/*.p[xy][dix])
KERNELS := $(filter-out %.pyi,$(KERNELS))
# Tests run side by side, so a waiting thread must sleep, and leave its core to the others.
PYTEST := OMP_WAIT_POLICY=passive "$(abspath $(BIN))/pytest" -n auto --maxprocesses 4 --dist worksteal

.PHONY: demo docs test test-long test-oldest test-openmpi test-nodes lint sanitize test-aarch64 wheel clean

demo: $(VENV)/built
	$(BIN)/ceasd-run --demo

docs: $(VENV)/built $(VENV)/tools
	$(BIN)/sphinx-build -q -E -W --keep-going docs build/manual

# The tests start hundreds of processes, which must not each compile the source again.
test: $(VENV)/built $(VENV)/tools lint docs
	$(BIN)/python -m compileall -q ceasd
	$(PYTEST)

test-long: $(VENV)/built $(VENV)/tools
	$(PYTEST) -m long

# The tests with the oldest Python and packages that pyproject.toml allows.
OLDEST := .venv-oldest
OLDEST_PYTHON ?= python3.10
test-oldest: $(OLDEST)/built
	$(OLDEST)/bin/pytest

# mpi4py 3.1 is compiled against the mpich wheel, and needs the setuptools of its time for that.
# matplotlib 3.7 draws warnings from today's pyparsing and pillow.
$(OLDEST)/built: pyproject.toml setup.py $(KERNELS)
	$(OLDEST_PYTHON) -m venv $(OLDEST)
	sed '/^\[dependency-groups/q' pyproject.toml | grep -oE '[A-Za-z0-9]+>=[0-9.]+' \
		| sed 's/>=/==/' > $(OLDEST)/oldest.txt
	$(OLDEST)/bin/pip install --quiet hypothesis mpich "pyparsing<3.3" "pillow<11" pytest \
		"setuptools<60" wheel
	MPICC=$(abspath $(OLDEST))/bin/mpicc $(OLDEST)/bin/pip install --quiet --no-cache-dir \
		--no-build-isolation --constraint $(OLDEST)/oldest.txt mpi4py
	$(OLDEST)/bin/pip install --quiet --requirement $(OLDEST)/oldest.txt
	$(OLDEST)/bin/pip install --quiet --no-build-isolation --no-deps --editable .
	touch $@

# The tests that start ranks, under Debian's openmpi-bin in place of the mpich wheel.
OPEN_MPI ?= /usr/bin/mpiexec.openmpi
test-openmpi: $(VENV)/built $(VENV)/tools
	MPIEXEC=$(OPEN_MPI) MPI4PY_MPIABI=openmpi MPI4PY_LIBMPI=libmpi.so.40 $(BIN)/pytest \
		tests/ensemble tests/search/test_collective.py tests/properties -k "not test_a_draw"

# Ranks in network namespaces, under both MPIs. Needs root, iproute2 and openmpi-bin.
test-nodes: $(VENV)/built $(VENV)/tools
	PYTHONPATH=benchmarks $(BIN)/pytest tests/ensemble/test_nodes.py

lint: $(VENV)/tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PATH="$(abspath $(BIN)):$$PATH" cython-lint $(filter ceasd/%,$(KERNELS))
	$(BIN)/mypy

# The compiled tests under AddressSanitizer and UBSan, built apart from the normal kernels. Needs GCC.
# libstdc++ is preloaded because ASan aborts if matplotlib, loaded later, throws a C++ exception.
SANITIZED := build/sanitize
SANITIZE := -fsanitize=address,undefined -fno-sanitize-recover=all
sanitize: $(VENV)/built $(VENV)/tools
	CEASD_CFLAGS="-O1 -g1 $(SANITIZE)" LDFLAGS="$(SANITIZE)" $(BIN)/python setup.py -q \
		build --build-base $(SANITIZED) --build-lib $(SANITIZED)/lib
	cd $(SANITIZED)/lib && PYTHONPATH=$$PWD PYTHONMALLOC=malloc ASAN_OPTIONS=detect_leaks=0 \
		LD_PRELOAD="$$($(CC) -print-file-name=libasan.so) $$($(CC) -print-file-name=libstdc++.so.6)" \
		$(PYTEST) --capture=sys -m "compiled and not long" $(CURDIR)/tests

# The NEON build, and its compiled tests under emulation. Needs Debian 12 with the packages
# gcc-aarch64-linux-gnu, mmdebstrap and qemu-user. ARM_TESTS chooses fewer.
ARM := $(CURDIR)/build/aarch64
ARM_TESTS ?= tests
ARM_PYTHON := PYTHONPATH=$(ARM)/lib:$(ARM)/packages OPENBLAS_NUM_THREADS=1 \
	qemu-aarch64 -cpu cortex-a72 -L $(ARM)/root $(ARM)/root/usr/bin/python3.11
test-aarch64: $(VENV)/built $(ARM)/ready
	CC=aarch64-linux-gnu-gcc CEASD_CFLAGS="-idirafter $(ARM)/root/usr/include" \
		$(ARM_PYTHON) setup.py -q build --build-base $(ARM) --build-lib $(ARM)/lib
	cd $(ARM)/lib && $(ARM_PYTHON) -m pytest -m "compiled and not long" \
		-o faulthandler_timeout=0 $(addprefix $(CURDIR)/,$(ARM_TESTS))

$(ARM)/ready: | $(BIN)/python
	rm -rf $(ARM) && mkdir -p $(ARM)
	mmdebstrap --quiet --variant=extract --architectures=arm64 --skip=check/qemu \
		--include=python3.11,libpython3.11-dev,libgomp1,libstdc++6 bookworm $(ARM)/root
	$(BIN)/python -m pip install --quiet --target $(ARM)/packages --only-binary :all: \
		--python-version 3.11 --platform manylinux_2_28_aarch64 --platform manylinux2014_aarch64 \
		Cython setuptools hypothesis pytest matplotlib numpy psutil pyFFTW scipy threadpoolctl tqdm
	touch $@

# A manylinux wheel, with the OpenMP runtime inside. It needs a glibc as new as this machine's.
wheel: | $(BIN)/python
	$(BIN)/python -m pip install --quiet --group wheel
	rm -rf dist
	$(BIN)/python -m build
	PATH="$(abspath $(BIN)):$$PATH" auditwheel repair --wheel-dir wheelhouse dist/*.whl

clean:
	rm -rf $(VENV) build dist wheelhouse *.egg-info ceasd/*/*.so ceasd/*/*/*.so

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --upgrade pip

$(VENV)/built: pyproject.toml setup.py $(KERNELS) | $(BIN)/python
	@echo "Compiling the kernels; this takes a minute or two."
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/tools: pyproject.toml | $(VENV)/built
	$(BIN)/python -m pip install --quiet --group dev --group docs
	touch $@
