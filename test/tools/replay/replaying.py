"""Runs `uav-bf replay` in this process, in the working folder."""

import csv
import json
from pathlib import Path

import numpy as np
from click.testing import CliRunner

from uav_robust_bf.cli.main import main


def invoke(*arguments):
    return CliRunner().invoke(main, ["replay", *map(str, arguments)], catch_exceptions=False)


def replay(*arguments, users=None, **scenario):
    """Its summary and its CSV's columns. With users, s.json is written first."""
    if users:
        Path("s.json").write_text(json.dumps({"users": users, **scenario}))
    result = invoke(*arguments, "--json", "--csv=out.csv")
    assert result.exit_code == 0, result.output
    with Path("out.csv").open(encoding="utf-8") as stream:
        headings, *rows = csv.reader(stream)
    columns = {
        name: np.array(cells if "status" in name else [float(c or "nan") for c in cells])
        for name, *cells in zip(headings, *rows, strict=True)
    }
    return json.loads(result.output.splitlines()[-1]), columns


def refusal(*arguments):
    result = invoke(*arguments)
    assert (result.exit_code, result.output.count("\n")) == (2, 1), result.output
    return result.output
