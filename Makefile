# Each target sets up .venv as needed. It takes Python 3.10 to 3.13, make and a C++ compiler.
PYTHON ?= python3
BIN := .venv/bin

# In a shell that has ROS sourced, use that ROS: the wheels would shadow it.
ifeq ($(shell $(PYTHON) -c 'import rclpy' >/dev/null 2>&1 && echo $$ROS_DISTRO),)
EXTRAS := ros,dev
else
EXTRAS := dev
VENV_FLAGS := --system-site-packages
# That ROS's messages are compiled against its NumPy, so pip must not replace it.
PINS := numpy==$(shell $(PYTHON) -c 'import numpy; print(numpy.__version__)')
endif

.PHONY: demo test setup bench soak lint docs clean

demo: .venv/installed
	$(BIN)/uav-bf demo $(ARGS)

test: setup
	$(BIN)/uav-bf exec python -m pytest $(ARGS)

setup: .venv/installed
	$(BIN)/uav-bf exec python -c 'import uav_robust_bf.msg'

bench: setup
	$(BIN)/uav-bf exec python benchmarks/run.py $(ARGS)

soak: .venv/installed
	$(BIN)/python benchmarks/soak.py $(ARGS)

lint: .venv/installed
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy

# Rewrites docs/reference.md and config/bf.yaml from the code.
docs: .venv/installed
	$(BIN)/python docs/generate.py

clean:
	rm -rf .venv build dist *.egg-info

.venv/installed: pyproject.toml setup.py
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV_FLAGS) .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[$(EXTRAS)]' $(PINS) \
	  || { echo 'The ROS wheels need x86-64 Linux and Python 3.10 to 3.13: see docs/install.md'; false; }
	touch $@
