"""The examples in the README and the docs, run as written."""

import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import openpyxl
import pytest

from edcli import load_case, solve


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


@pytest.fixture
def shell(command, tmp_path):
    def run(script):
        path = f"{Path(command).parent}{os.pathsep}{os.environ['PATH']}"
        environment = {"PATH": path, "HOME": str(tmp_path)}
        arguments = ["sh", "-ec", script]
        return subprocess.run(
            arguments, env=environment, check=True, capture_output=True, text=True
        )

    return run


def test_the_readme_shows_real_output(cli, root):
    def steady(text):
        # The time and the last bits of the balance differ between runs and machines.
        return re.sub(r"(?m)^(Solved in|Violation) +\S+", r"\1", text)

    prompt, shown = blocks(root / "README.md", "console")[0].split("\n", 1)
    assert steady(cli(*prompt.split()[2:]).out) == steady(shown)


def test_the_readmes_first_screen(root, write, shell):
    write("case.yaml", *blocks(root / "README.md", "yaml"))
    assert shell(blocks(root / "README.md", "sh")[0]).stdout.startswith("OK")
    result = json.loads(Path("results.json").read_text())
    assert [unit["power"] for unit in result["units"]] == pytest.approx([330, 170])


def test_links_lead_somewhere(root):
    for page in (root / "README.md", *(root / "docs").rglob("*.md")):
        for target, anchor in re.findall(r"\]\(([\w./-]+)#?([\w-]*)\)", page.read_text("utf-8")):
            text = (page.parent / target).read_bytes().lower()
            assert not anchor or f"# {anchor.replace('-', ' ')}\n".encode() in text.replace(
                b"-", b" "
            ).replace(b".", b""), target


def test_the_example_cases(root, write):
    for text in blocks(root / "docs" / "reference/case-format.md", "yaml"):
        assert solve(load_case(write("case.yaml", text))).status == "optimal"


def test_the_python_example(root, capsys):
    first, varied = blocks(root / "docs" / "reference/python.md", "python")
    exec(first, {})
    assert capsys.readouterr().out.startswith("13284.81")
    exec(varied, names := {})
    assert (names["after"] - names["before"])["Gas"].tolist() == pytest.approx([200, 100, 180])
    assert "<Result: optimal, cost 90500" in capsys.readouterr().out


def test_a_workbook_in_and_a_workbook_out(root, write, shell):
    page = root / "docs" / "guides/data-sets.md"
    os.mkdir("island")
    names = re.findall(r"(?m)^`(island/\w+\.csv)`", page.read_text("utf-8"))
    for name, text in zip(names, blocks(page, "csv"), strict=True):
        write(name, text)
    assert "warning" not in shell(*blocks(page, "sh")).stderr
    shell(blocks(root / "README.md", "text")[0])
    book = openpyxl.load_workbook("plan.xlsx")
    assert [row[1] for row in book["Flows"].values][3:] == pytest.approx([18, 18])
    assert [row[2] for row in book["Commitment"].values] == ["Turbine", 0, 0, 0, 0]


def test_from_a_spreadsheet_to_a_dispatch(root, write, shell):
    page = root / "docs" / "guides/spreadsheets.md"
    write("units.csv", *blocks(page, "csv"))
    shell(*blocks(page, "sh"))
    assert "North,400.0,2," in Path("dispatch.csv").read_text()
    assert load_case("plant.yaml").units[0].prohibited_zones == ((380, 400),)


def test_the_cron_recipe(root, write, shell, cli):
    page = root / "docs" / "guides/unattended.md"
    os.mkdir("plant")
    write("plant/plant.yaml", cli("cases", "gaing6").out)
    write("plant/demand.txt", "1263\n")
    shell("cd plant; " + blocks(page, "sh")[0])
    for demand in (1180, 1100):
        before = json.loads(Path("plant/state.json").read_text())["units"][0]["power"]
        write("plant/demand.txt", f"{demand}\n")
        run = shell(blocks(page, "crontab")[0].split(maxsplit=5)[5])
        state = json.loads(Path("plant/state.json").read_text())
        assert (run.stdout, run.stderr) == ("", "")
        assert (state["demand"], state["case"]["units"][0]["p_previous"]) == (demand, before)


@pytest.mark.skipif(shutil.which("jq") is None, reason="jq is not installed")
def test_the_jq_pipeline(root, write, shell):
    page = root / "docs" / "guides/unattended.md"
    write("scenarios.csv", *blocks(page, "csv"))
    out = shell(blocks(page, "sh")[1]).stdout
    assert "peak\t15450\n" in out and "3 passed" in out


def test_shell_completion(shell):
    words = "COMP_WORDS='edcli sol' COMP_CWORD=1 _EDCLI_COMPLETE=bash_complete edcli"
    assert shell(words).stdout.split() == ["plain,solve", "plain,solvers"]


def test_from_two_tables_to_a_committed_day(root, write, shell):
    page = root / "docs" / "guides/unit-commitment.md"
    for name, text in zip(("units.csv", "day.csv"), blocks(page, "csv"), strict=True):
        write(name, text)
    shown = shell(*blocks(page, "sh")).stdout.split()
    assert " ".join(blocks(page, "text")[0].split()[7:]) in " ".join(shown)


def test_the_network_examples(root, write, shell):
    page = root / "docs" / "guides/network.md"
    assert shell(*blocks(page, "sh")).stdout.count("Optimal") == 3
    result = solve(load_case(write("case.yaml", *blocks(page, "yaml"))))
    assert [line.flow for line in result.lines] == pytest.approx([160, 100])


def test_from_a_network_and_a_load_to_a_secure_day(root, write, shell, capsys):
    page = root / "docs" / "guides/secure-day.md"
    write("grid.yaml", *blocks(page, "yaml"))
    write("load.csv", *blocks(page, "csv"))
    shown = shell(*blocks(page, "sh"))
    assert blocks(page, "text")[0] in shown.stdout and "by up to 15 MW" in shown.stderr
    exec(*blocks(page, "python"), {})
    assert "{'North': 22.0, 'East': 45.0, 'City': 1045.0}" in capsys.readouterr().out


def test_the_energy_examples(root, write, shell):
    page = root / "docs" / "guides/storage-and-emissions.md"
    assert shell("".join(blocks(page, "sh"))).stdout.count("optimal") == 5
    assert Path("front.png").stat().st_size and Path("microgrid.png").stat().st_size
    assert solve(load_case(write("case.yaml", *blocks(page, "yaml")))).status == "optimal"


def test_the_certificate_examples(root, shell, cli):
    page = root / "docs" / "guides/certificates.md"
    assert "Certified: no dispatch costs less than 17963.82" in shell(*blocks(page, "sh")).stdout
    result = cli("solve", "lee4", "--json").json | {
        "certificate": json.loads(*blocks(root / "docs" / "methods/certificates.md", "json"))
    }
    verdict = cli("verify", "-", "--json", stdin=json.dumps(result)).json
    assert (verdict["ok"], verdict["certified_bound"]) == (True, 16223.21)


def test_the_guide_to_reserve_products(root, shell):
    page = root / "docs" / "guides/reserves.md"
    shown = shell("".join(blocks(page, "sh"))).stdout
    assert blocks(page, "yaml")[0] in Path("regulation.yaml").read_text()
    assert all(text in shown for text in (*blocks(page, "text"), "12971.6000"))


def test_the_crontab_of_a_site_with_a_forecast(root, write, shell):
    page = root / "docs" / "guides/receding-horizon.md"
    os.mkdir("site")
    forecast, meters = blocks(page, "csv")
    write("site/site.yaml", *blocks(page, "yaml"))
    write("site/forecast.csv", forecast)
    write("site/meters.csv", meters)
    # The script runs as written, but on a clock that the test sets.
    clock = 'date() { if [ "$1" = +%s ]; then set -- -d "$NOW" +%s; fi; command date "$@"; }\n'
    write("site/replan.sh", clock + blocks(page, "sh")[0])
    line = blocks(page, "crontab")[0].split(maxsplit=5)[5].strip()

    def at(clock, script):
        run = shell(f'export NOW="2031-05-06 {clock}:02 UTC"; {script}')
        assert (run.stdout, run.stderr) == ("", "")
        return json.loads(Path("site/plan.json").read_text())

    plan = at("15:00", "cd site; sh replan.sh")
    for clock, passed in ("15:15", 0), ("15:47", 1):
        energy, plan = plan["periods"][passed]["storage"][0]["energy"], at(clock, line)
        assert plan["case"]["storage"][0]["energy_initial"] == energy
    assert at("16:00", f"{line} --measured meters.csv")["case"]["units"][0]["p_previous"] == 5.2
