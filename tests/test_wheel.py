"""A wheel works by itself, installed outside the checkout and with no compiled kernel."""

import json
import os
import re
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import httpx
import pytest
import yaml

from tests.support.live import eventually

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[1]
BUILD = "import sys, setuptools.build_meta as backend; backend.build_wheel(sys.argv[1])"
ENVIRONMENT = {
    name: value
    for name, value in os.environ.items()
    if name not in ("PYTHONPATH", "NUMBA_CACHE_DIR")
}


def output(*command, folder, **variables):
    done = subprocess.run(
        command,
        cwd=folder,
        env=ENVIRONMENT | variables,
        capture_output=True,
        text=True,
        timeout=900,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def gridtide(tmp_path_factory):
    """The installed command. It borrows this environment's libraries, but not its Gridtide."""
    folder = tmp_path_factory.mktemp("wheel")
    anywhere = shutil.ignore_patterns(".*", "__pycache__", "*.egg-info")

    def leftovers(parent, names):
        return anywhere(parent, names) | ({"build", "results"} if Path(parent) == ROOT else set())

    source = shutil.copytree(ROOT, folder / "source", ignore=leftovers)
    output(sys.executable, "-c", BUILD, folder, folder=source)
    shutil.rmtree(source)

    home = folder / "environment"
    venv.create(home, symlinks=os.name != "nt")
    paths = sysconfig.get_paths("venv", {"base": home, "platbase": home})
    python = shutil.which("python", path=paths["scripts"])
    install = ["--python", python, "install", "--no-deps", "--no-index", *folder.glob("*.whl")]
    output(sys.executable, "-m", "pip", *install, folder=folder)
    # Python reads no .pth file in a folder that another names, so the editable install stays out.
    Path(paths["purelib"], "libraries.pth").write_text(sysconfig.get_path("purelib"))
    assert str(home) in output(python, "-c", "import common; print(common.__file__)", folder=folder)
    return shutil.which("gridtide", path=paths["scripts"])


def test_run(gridtide, tmp_path):
    arguments = ["run", "six-homes", "--loss", "bursty", "--out", "out", "--json"]
    result = json.loads(output(gridtide, *arguments, folder=tmp_path))
    assert result["objective"] == pytest.approx(result["optimum"], rel=1e-4)
    assert (tmp_path / "out" / "report.html").is_file()


def python_of(gridtide):
    return shutil.which("python", path=Path(gridtide).parent)


@pytest.fixture(scope="module")
def own_wheel(gridtide, tmp_path_factory):
    """The example package, built and installed beside Gridtide."""
    folder = tmp_path_factory.mktemp("own")
    source = shutil.copytree(ROOT / "examples" / "own_package", folder / "source")
    output(sys.executable, "-c", BUILD, folder, folder=source)
    (wheel,) = folder.glob("*.whl")
    install = ["--python", python_of(gridtide), "install", "--no-deps", "--no-index", wheel]
    output(sys.executable, "-m", "pip", *install, folder=folder)
    return wheel


def test_another_package_s_method_converges_over_mqtt(gridtide, own_wheel, tmp_path):
    own = ["--method", "heavy-ball", "--loss", "shared-collector", "--tolerance", "0.002"]
    result = json.loads(output(gridtide, "run", "six-homes", *own, "--json", folder=tmp_path))
    assert (result["method"], result["status"]) == ("heavy_ball", "converged")
    assert result["objective"] == pytest.approx(result["optimum"], rel=2e-3)
    assert result["messages"]["lost"] > 0


def test_compose_takes_the_package_that_a_scenario_needs(gridtide, own_wheel, tmp_path):
    street = {"supply": {"cost": {"linear": 1}}, "homes": [{"id": "a", "base_load_kw": 1}]}
    (tmp_path / "own.json").write_text(json.dumps(street | {"method": "heavy-ball"}))
    with pytest.raises(AssertionError, match="--install"):
        output(gridtide, "compose", "own.json", folder=tmp_path)
    output(gridtide, "compose", "own.json", "--install", own_wheel, "--out", "out", folder=tmp_path)
    assert (tmp_path / "out" / "image" / "wheels" / own_wheel.name).is_file()


def test_the_notebook_runs(gridtide, tmp_path):
    for name in ("cost_of_loss.ipynb", "meter.csv"):
        shutil.copy(ROOT / "examples" / name, tmp_path)
    execute = (
        "import nbclient, nbformat; "
        "print(nbformat.writes(nbclient.execute(nbformat.read('cost_of_loss.ipynb', 4))))"
    )
    done = output(python_of(gridtide), "-c", execute, folder=tmp_path, IPYTHONDIR=str(tmp_path))
    shown = [each for cell in json.loads(done)["cells"] for each in cell.get("outputs", [])]
    assert any("application/vnd.plotly.v1+json" in each.get("data", {}) for each in shown)
    pages = ["".join(each.get("data", {}).get("text/html", [])) for each in shown]
    assert any("Momentum method" in page and "Converged" in page for page in pages)
    assert all(name in pages[-1] for name in ("proximal", "Momentum", "overload_kwh"))


def test_a_user_s_script_passes_strict_mypy_and_sweeps_its_own_classes(gridtide, tmp_path):
    scripts = [ROOT / "tests" / "support" / "users_script.py"]
    scripts += (ROOT / "examples" / "own_package").glob("*.py")
    names = [Path(shutil.copy(script, tmp_path)).name for script in scripts]
    # The libraries that Gridtide's own modules use take most of the time, and show in no signature.
    skipped = ",".join(f"{name}.*" for name in ("cvxpy", "dask", "distributed", "numba", "scipy"))
    (tmp_path / "mypy.ini").write_text(f"[mypy]\n[mypy-{skipped}]\nfollow_imports = skip\n")
    output(python_of(gridtide), "-m", "mypy", "--strict", *names, folder=tmp_path)
    assert output(python_of(gridtide), names[0], folder=tmp_path).count("began") == 1


def test_importing_loads_no_library(gridtide, tmp_path):
    listing = "import sys, gridtide; print(*sys.modules)"
    loaded = output(python_of(gridtide), "-c", listing, folder=tmp_path).split()
    assert not {"numpy", "pandas", "plotly", "pydantic"} & set(loaded)


def test_up_converges_and_serves_every_file_of_its_page(gridtide, tmp_path):
    command = [gridtide, "up", "--port", "0", "--pace", "0"]
    with subprocess.Popen(
        command, cwd=tmp_path, env=ENVIRONMENT, stdout=subprocess.PIPE, text=True
    ) as up:
        try:
            url = up.stdout.readline().split()[-1]
            with httpx.Client(base_url=url, timeout=60, trust_env=False) as http:
                eventually(lambda: http.get("/api/state").json()["status"] == "converged", 300)
                page = http.get("/").raise_for_status().text
                files = re.findall(r'<(?:script|link)[^>]* (?:src|href)="([^"]+)"', page)
                assert {Path(file).suffix for file in files} >= {".css", ".js"}
                static = ROOT / "gridtide" / "dashboard" / "static"  # They import each other.
                files += [
                    f"static/{js.relative_to(static).as_posix()}" for js in static.rglob("*.js")
                ]
                for file in files:
                    http.get(file).raise_for_status()
        finally:
            up.terminate()


def test_wireless(gridtide, tmp_path):
    arguments = ["wireless", "mesh-8", "--iterations", "20", "--slots", "20", "--out", "out"]
    # So few slots are interpreted sooner than their kernels are compiled.
    output(gridtide, *arguments, folder=tmp_path, NUMBA_DISABLE_JIT="1")
    online = json.loads((tmp_path / "out" / "result.json").read_text())["online"]
    assert online["offered"] > 0
    assert online["offered"] == pytest.approx(online["delivered"] + online["backlog"])


def test_reproduce(gridtide, tmp_path):
    arguments = ["reproduce", "chapter3", "--out", "out", "--json"]
    assert "chapter3" in json.loads(output(gridtide, *arguments, folder=tmp_path))["studies"]
    assert (tmp_path / "out" / "report.html").is_file()


def test_compose_writes_all_that_its_images_are_built_from(gridtide, tmp_path):
    output(gridtide, "compose", "six-homes", "--containers", "2", "--out", "out", folder=tmp_path)
    project = tmp_path / "out"
    assert "meter-2" in yaml.safe_load((project / "docker-compose.yml").read_text())["services"]

    # The wheel must have left out no file of any package.
    packages = {path.parent.name for path in ROOT.glob("*/__init__.py")} - {"benchmarks"}
    needed = [ROOT / "Dockerfile", ROOT / "constraints.txt", ROOT / "pyproject.toml"]
    needed += [path for package in packages for path in (ROOT / package).rglob("*")]
    for path in needed:
        if path.is_file() and "__pycache__" not in path.parts:
            assert (project / "image" / path.relative_to(ROOT)).is_file(), path
