"""The explorer in JupyterLab, driven in Chromium. Screenshots go to the test's tmp_path."""

import json
import os
import secrets
import shutil
import subprocess
import sys
import time

import pytest

pytestmark = pytest.mark.slow

_PATIENCE_MS = 120_000  # The first fit may have to compile.
_ODD = "<b>$x$</b> 'a\""
_CELLS = [
    "%load_ext cpxr\nimport cpxr\nimport dask.array\nimport xarray as xr",
    "macro = cpxr.datasets.us_macro()\n%cp_explore macro",
    f"odd = {_ODD!r}\n"
    "y = dask.array.random.default_rng(0).normal(size=(500_000, 2, 200), chunks=(1000, 2, 200))\n"
    "panel = xr.DataArray(y, {odd: ['plain', odd]}, ['site', odd, 'time'])\n"
    "panel.cp.explore(lags=2)",
]


@pytest.fixture
def chromium():
    return shutil.which("chromium") or pytest.skip("there is no chromium on PATH")


@pytest.fixture
def notebook_url(chromium, tmp_path):
    """The address of a notebook in a JupyterLab that has its own settings and kernels."""
    pytest.importorskip("jupyterlab")
    pytest.importorskip("playwright")
    import nbformat

    cells = [nbformat.v4.new_code_cell(cell) for cell in _CELLS]
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
    nbformat.write(nbformat.v4.new_notebook(cells=cells, metadata=kernel), tmp_path / "test.ipynb")
    folders = ("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR")
    environment = {name: str(tmp_path / name.lower()) for name in folders}
    token = secrets.token_hex()
    command = [
        *(sys.executable, "-m", "jupyterlab", "--no-browser", "--allow-root"),
        *("--ip=127.0.0.1", "--port=0", "--expose-app-in-browser", "--LabApp.news_url=None"),
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
        "--LabApp.extension_manager=readonly",
    ]
    with (tmp_path / "server.log").open("w") as log:
        environment = {**os.environ, **environment, "JUPYTER_TOKEN": token}
        server = subprocess.Popen(command, cwd=tmp_path, env=environment, stdout=log, stderr=log)
    try:
        yield f"http://127.0.0.1:{_port(server, tmp_path)}/doc/tree/test.ipynb?token={token}"
    finally:
        server.terminate()
        try:
            server.wait(30)
        except subprocess.TimeoutExpired:
            server.kill()


def _port(server, folder):
    record = folder / "jupyter_runtime_dir" / f"jpserver-{server.pid}.json"
    for _ in range(_PATIENCE_MS // 200):
        time.sleep(0.2)
        if record.exists() and record.read_text().endswith("}"):
            return json.loads(record.read_text())["port"]
        if server.poll() is not None:
            break
    pytest.fail(f"JupyterLab did not start:\n{(folder / 'server.log').read_text()}")


@pytest.fixture
def page(chromium, notebook_url):
    """The notebook, with all of its cells run."""
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=_PATIENCE_MS)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        page = browser.new_page(viewport={"width": 1250, "height": 2000})
        page.set_default_timeout(_PATIENCE_MS)
        page.goto(notebook_url)
        page.wait_for_function(
            "window.jupyterapp?.shell.currentWidget?.sessionContext?.kernelDisplayStatus == 'idle'"
        )
        page.evaluate("void jupyterapp.commands.execute('notebook:run-all-cells')")
        yield page
        browser.close()


def _control(explorer, caption, tag):
    rows = explorer.locator(".cpxr-row")
    return rows.filter(has=explorer.page.get_by_text(caption, exact=True)).locator(tag)


def _type(box, text):
    box.fill(text)
    box.press("Enter")


def test_the_explorer_follows_a_user_in_jupyterlab(page, tmp_path):
    from playwright.sync_api import expect

    def after(action, code):
        """Act, and wait for the code to follow and for another picture."""
        before = picture.evaluate("image => image.src")
        action()
        expect(explorer.locator(".cpxr-code")).to_contain_text(code)
        expect(picture).not_to_have_attribute("src", before)
        expect(explorer).not_to_contain_class("cpxr-busy")
        expect(picture).to_have_js_property("naturalWidth", 960)

    def button(name):
        return explorer.get_by_role("button", name=name, exact=True)

    expect(page.locator(".cpxr")).to_have_count(2)
    explorer = page.locator(".cpxr").first
    picture, tables = explorer.locator("img:visible"), explorer.locator("table:visible")
    expect(explorer.locator(".cpxr-code")).to_have_text("macro.cp.detect('inflation')")
    summary = explorer.locator(".cpxr-summary")
    expect(summary).to_contain_text("The probability of no break")
    expect(button("cusum")).to_be_hidden()
    first = summary.text_content()
    explorer.screenshot(path=tmp_path / "opening.png")

    after(lambda: _control(explorer, "variable", "select").select_option("tbill"), "'tbill'")
    assert summary.text_content() != first
    exact, methods = summary.text_content(), tables.filter(has_text="method")

    explorer.get_by_text("Methods", exact=True).click()
    expect(button("cusum")).to_have_attribute("title", "CUSUM, for shifts of the mean")
    button("cusum").click()  # The picture may stay: a second method can have no weight.
    expect(methods).to_contain_text("cusum")
    after(button("auto").click, "method='cusum'")
    assert summary.text_content() != exact
    expect(methods).to_have_count(0)

    _type(_control(explorer, "lags", "input"), "-1")
    expect(explorer.locator(".cpxr-error")).to_contain_text("lags")
    explorer.screenshot(path=tmp_path / "error.png")
    _type(_control(explorer, "lags", "input"), "")
    expect(explorer.locator(".cpxr-error")).to_have_count(0)

    after(button("gmdl").click, "method=['cusum', 'gmdl']")
    button("bsmdl").click()
    expect(methods).to_contain_text("bsmdl")
    expect(explorer).not_to_contain_class("cpxr-busy")
    page.mouse.move(0, 0)
    explorer.screenshot(path=tmp_path / "explorer.png")
    for tab, word in {"Parameters": "sigma", "Diagnostics": "r_hat", "Forecast": "upper"}.items():
        explorer.get_by_role("tab", name=tab).click()
        expect(tables).to_have_count(1)
        expect(tables).to_contain_text(word)
        expect(explorer).not_to_contain_class("cpxr-busy")
        expect(picture).to_have_js_property("naturalWidth", 960)
        explorer.screenshot(path=tmp_path / f"{tab.lower()}.png")

    after(lambda: explorer.get_by_role("listbox").select_option("real_rate"), "real_rate")
    expect(explorer.get_by_text("Chosen: real_rate")).to_be_visible()
    before = tables.text_content()
    _type(_control(explorer, "real_rate", "input"), "1, 2, 9")
    expect(tables).not_to_have_text(before)
    explorer.screenshot(path=tmp_path / "regressors.png")

    explorer = page.locator(".cpxr").last
    picture = explorer.locator("img:visible")
    after(lambda: _type(_control(explorer, "site", "input"), "456789"), "isel(site=456789)")
    after(lambda: _control(explorer, _ODD, "select").select_option(index=1), f": {_ODD!r}")
    explorer.get_by_text("More", exact=True).click()
    expect(_control(explorer, "seed", "input")).to_be_visible()
    page.screenshot(path=tmp_path / "notebook.png")
    untitled = page.locator('[title="null"]:visible').evaluate_all(
        "all => all.map(e => e.outerHTML)"
    )
    assert untitled == []
    expect(explorer.locator("b, mjx-container")).to_have_count(0)
