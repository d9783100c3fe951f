"""Not part of `make test`, since it downloads every dependency; CI names this file."""

import re
import subprocess
import sys
import zipfile

import pytest

from tests.support.installation import ROOT, Installation, Session, eventually


def wheel(folder):
    subprocess.run([sys.executable, "-m", "build", "--outdir", folder, ROOT], check=True, capture_output=True)
    [path] = folder.glob("*.whl")
    top_level = {name.split("/")[0] for name in zipfile.ZipFile(path).namelist() if ".dist-info" not in name}
    assert top_level == {"config", "exchanges", "portfolio"}
    return path


@pytest.mark.parametrize("source", [wheel, lambda folder: f"git+file://{ROOT}"], ids=["wheel", "git URL"])
def test_an_install_outside_the_checkout_runs_the_demo(tmp_path, source):
    programs = tmp_path / "venv" / "bin"
    subprocess.run([sys.executable, "-m", "venv", programs.parent], check=True)
    subprocess.run([programs / "pip", "install", "--quiet", source(tmp_path)], check=True, cwd=tmp_path)

    with Installation(tmp_path, {}, is_scaled=False, program=[programs / "arqueo"]) as arqueo:
        arqueo.serve("--demo")
        visitor = Session(arqueo.url)
        visitor.get(arqueo.link)
        eventually(lambda: "Reconciled" in visitor.get("/p/1/accounts/").text, 180)
        pages = "".join(visitor.get(path).text for path in ("/", "/admin/", "/admin/portfolio/entry/"))
        assets = set(re.findall(r'"(/static/[^"#]+)', pages))

        assert len(assets) > 10
        assert {visitor.get(path).status_code for path in assets} == {200}
        assert arqueo.server.interrupt() == 0
