"""The library in a script, in a notebook and on a Dask cluster; and the examples of docs/library.md."""

import subprocess
import sys

import nbformat
import pytest
from distributed import Client, LocalCluster
from nbclient import NotebookClient

import derdispatch
from tests.manual import blocks, run

STUDY = """
import derdispatch

data = derdispatch.read(synthetic=True, days=1)
derdispatch.plan("california", {"start": data.start, "net_demand_mw": data.net_demand_mw})
derdispatch.backtest(data)
print(len(derdispatch.sweep(data, {"fleet_size": [0.5, 2]}).runs), "runs")
"""
NO_CHILDREN = """
import psutil

assert psutil.Process().children(recursive=True) == []
"""


def test_importing_it_loads_no_large_library():
    loaded = run("import sys, derdispatch; print(*sys.modules)", "python").split()
    assert not {"numpy", "pydantic", "httpx", "pandas", "numba", "cvxpy", "matplotlib"} & set(loaded)


def test_a_script_needs_no_main_guard_and_leaves_no_process(tmp_path):
    unneeded = "import sys; assert not {'pandas', 'matplotlib', 'fastapi', 'sqlalchemy'} & set(sys.modules)"
    (tmp_path / "study.py").write_text(STUDY + NO_CHILDREN + unneeded)
    done = subprocess.run([sys.executable, "study.py"], cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (0, "2 runs\n"), done.stderr
    assert [each.name for each in tmp_path.iterdir()] == ["study.py"]


def test_it_works_in_a_notebook(tmp_path, monkeypatch):
    for name in ("IPYTHONDIR", "JUPYTER_RUNTIME_DIR", "JUPYTER_DATA_DIR"):
        monkeypatch.setenv(name, str(tmp_path))
    cells = [nbformat.v4.new_code_cell(each) for each in (STUDY, NO_CHILDREN, "derdispatch.backtest(data)")]
    notebook = NotebookClient(nbformat.v4.new_notebook(cells=cells), timeout=300).execute()
    assert "2 runs" in [each.get("text", "").strip() for each in notebook.cells[0].outputs]
    assert notebook.cells[2].outputs[-1].data["text/plain"].startswith("<Backtest: 48 dispatches")


def test_a_sweep_on_a_dask_cluster_is_the_sweep_made_here():
    data, settings = derdispatch.read(synthetic=True, days=1), {"fleet_size": [0.5, 2]}
    rule = {"controller": lambda forecast, soc_mwh: [[100] * 5] * 6, "bound": False}
    cluster = LocalCluster(n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address=None)
    with cluster, Client(cluster) as client:
        for arguments in ({"drift": 0.001}, rule):
            there = derdispatch.sweep(data, settings, executor=client.get_executor(), **arguments)
            here = derdispatch.sweep(data, settings, **arguments)
            assert there.to_frame()["cost"].tolist() == pytest.approx(here.to_frame()["cost"].tolist())


def test_the_manuals_examples_print_what_it_says(tmp_path):
    (tmp_path / "examples.py").write_text("\n".join(blocks("docs/library.md", "python")), "utf-8")
    printed = run(f"'{sys.executable}' examples.py", cwd=tmp_path)
    assert printed.startswith("".join(blocks("docs/library.md", "text")))
    assert "optimal" in printed
    assert "Name: cost" in printed
