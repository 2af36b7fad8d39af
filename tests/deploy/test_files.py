"""The files of deploy/ and of CI, against their own programs' checks or their schemas."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from scanmon.config.convert import convert
from scanmon.config.outputs import HttpSettings
from scanmon.config.root import Config
from scanmon.daemon.status.live import Status
from scanmon.web.server import WebServer
from tests.support.servers import require_program

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "deploy"


def check(program, *arguments):
    beside_python = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    path = shutil.which(program, path=beside_python)
    assert path, f"{program} comes with the `dev` extra"
    done = subprocess.run([path, *arguments], cwd=DEPLOY, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def test_prometheus_settings_and_rules(promtool):
    promtool("check", "config", DEPLOY / "prometheus/prometheus.yml")
    promtool("test", "rules", DEPLOY / "prometheus/rules_test.yml")


def test_alertmanager_settings():
    amtool = require_program("amtool", "prometheus-alertmanager")
    check(amtool, "check-config", "prometheus/alertmanager.yml")


def test_dockerfile():
    check("hadolint", "Dockerfile")


def test_the_images_health_check_passes_by_a_proxy(receiver):
    command = re.search(r"HEALTHCHECK.*?CMD (.*?)\n", (DEPLOY / "Dockerfile").read_text(), re.S)[1]
    others = {name: value for name, value in os.environ.items() if "proxy" not in name.lower()}
    with WebServer(HttpSettings(listen="127.0.0.1:0"), Status()) as server:
        _, *arguments = json.loads(command.replace("http://127.0.0.1:19471", server.url))
        environment = others | {"HTTP_PROXY": receiver.url}
        assert subprocess.run([sys.executable, *arguments], env=environment).returncode == 0


@pytest.mark.slow
def test_the_script_that_compiles_the_images_kernels():
    check(sys.executable, "compile_kernels.py", "--all")


def test_compose_file():
    check("check-jsonschema", "--builtin-schema", "vendor.compose-spec", "compose.yaml")
    services = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"].values()
    mounts = [volume.split(":")[0] for one in services for volume in one.get("volumes", ())]
    assert [mount for mount in mounts if not (DEPLOY / mount).exists()] == ["state"]


def test_kubernetes_manifests():
    check("kubernetes-validate", "--strict", "kubernetes/scanmon.yaml")
    config_map = next(yaml.safe_load_all((DEPLOY / "kubernetes/scanmon.yaml").read_text()))
    assert convert(yaml.safe_load(config_map["data"]["scanmon.yaml"]), Config).state.topic


def test_systemd_unit(tmp_path):
    unit = (DEPLOY / "systemd/scanmon.service").read_text()
    installed = tmp_path / "scanmon.service"
    installed.write_text(unit.replace("/opt/scanmon/bin/scanmon", sys.executable))
    # An unknown key is only a warning.
    assert "scanmon" not in check(
        require_program("systemd-analyze", "systemd"), "verify", installed
    )


def test_the_workflow_calls_the_ci_script():
    path = ROOT / ".github/workflows/ci.yml"
    check("check-jsonschema", "--builtin-schema", "vendor.github-workflows", path)
    assert {"run": ".ci/run"} in yaml.safe_load(path.read_text())["jobs"]["test"]["steps"]
    assert os.access(ROOT / ".ci/run", os.X_OK)


def test_the_hooks_run_the_programs_of_make_lint(tmp_path, monkeypatch):
    path = ROOT / ".pre-commit-config.yaml"
    monkeypatch.setenv("PRE_COMMIT_HOME", str(tmp_path))
    assert check("pre-commit", "validate-config", path) == ""  # an unknown key is only a warning
    (local,) = yaml.safe_load(path.read_text())["repos"]
    recipe = re.search(r"^lint:.*\n((?:\t.*\n)+)", (ROOT / "Makefile").read_text(), re.MULTILINE)[1]
    programs = [line.split()[0].replace("$(BIN)", ".venv/bin") for line in recipe.splitlines()]
    assert [hook["entry"].split()[0] for hook in local["hooks"]] == programs


def test_grafanas_own_model_of_a_dashboard_knows_every_key():
    from grafana_foundation_sdk.cog.encoder import JSONEncoder
    from grafana_foundation_sdk.cog.plugins import register_default_plugins
    from grafana_foundation_sdk.models.dashboard import Dashboard

    def lost(written, kept, place=""):
        if isinstance(written, dict) and isinstance(kept, dict):
            return [
                p for key in written for p in lost(written[key], kept.get(key), f"{place}.{key}")
            ]
        if isinstance(written, list) and isinstance(kept, list):
            return [p for pair in zip(written, kept, strict=True) for p in lost(*pair, place)]
        return [] if written == kept else [place]

    register_default_plugins()
    written = json.loads((DEPLOY / "grafana/dashboards/scanmon.json").read_text())
    assert lost(written, json.loads(JSONEncoder().encode(Dashboard.from_json(written)))) == []
