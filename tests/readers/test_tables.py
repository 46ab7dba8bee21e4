"""Spreadsheets, pasted tables and MATPOWER files."""

import random
import warnings
import zipfile

import openpyxl
import pytest
from pytest import approx

from edcli import InputError, limits, load_case
from edcli.readers.tables.numbers import Notation
from edcli.readers.tables.units.zones import read_zones

WOOD = [
    ["name", "pmin", "pmax", "quadratic", "linear", "constant"],
    ["A", 150, 600, 0.001562, 7.92, 561],
    ["B", 100, 400, 0.00194, 7.85, 310],
    ["C", 50, 200, 0.00482, 7.97, 78],
]
LOSSES = ["--losses", "losses-stacked.csv"]


def text(rows, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def with_column(header, *values):
    return [[*row, cell] for row, cell in zip(WOOD, [header, *values], strict=True)]


def workbook(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save("book.xlsx")
    return "book.xlsx"


@pytest.fixture
def convert(cli, write):
    def convert(content, *options):
        name = content if content.endswith(".xlsx") else write("table.txt", content)
        return cli("convert", name, "--demand", 850, "--json", *options)

    return convert


@pytest.mark.parametrize(
    ("name", "options", "code", "cost", "words"),
    [
        ("units-semicolon.csv", ["--demand", 1263], 0, 15275.9486, ["Générateur 1"]),
        ("units-semicolon.csv", ["--demand", 1263, *LOSSES, "--base-mva", 100], 0, 15449.8995, []),
        ("units-semicolon.csv", ["--demand", 1263, *LOSSES], 2, None, ["--base-mva"]),
        ("units-constant-first.csv", ["--demand", 850], 0, 8194.3561, ["'a' as the constant"]),
        ("units-greek.csv", ["--demand", 850], 0, 8194.3561, []),
        ("units-ambiguous.csv", ["--demand", 10], 2, None, ["--column quadratic=a"]),
        ("units-ambiguous.csv", ["--demand", 10, "--column", "quadratic=a"], 0, 50.75, []),
        ("units-linear.csv", ["--demand", 300], 0, 7245, ["ignored columns: 'notes'"]),
        ("units-zone-columns.tsv", ["--demand", 850], 0, 8241.1743, []),
        ("units-transposed.xlsx", [], 0, 8194.3561, []),
        ("matpower-mixed.m", [], 0, 5341.25, ["network is ignored", "250.0000"]),
        ("exponents.yaml", [], 0, 8194.3561, ["\nno ", "\n010 ", "\n[red]3 "]),
        ("repeated-key.yaml", [], 2, None, ["'p_max'", "line 7"]),
        ("misspelt-key.yaml", [], 2, None, ["line 7", "'prohibited_zones'"]),
        ("ramp-inside-zone.yaml", [], 3, None, ["A can reach only 105 to 125 MW"]),
        ("demand-in-gap.yaml", [], 3, None, ["130 and 200 MW"]),
        ("losses-wrong-base.yaml", [], 3, None, ["per-unit coefficients with the wrong base_mva"]),
    ],
)
def test_files_as_people_keep_them(cli, data, monkeypatch, name, options, code, cost, words):
    monkeypatch.chdir(data / "inputs")
    run = cli("solve", name, *options)
    assert run.code == code
    assert all(word in run.out + run.err for word in words)
    if cost:
        assert cli("solve", name, *options, "--json").json["cost"] == approx(cost, abs=1e-4)
        converted = cli("convert", name, *options).out
        assert cli("solve", "-", "--json", stdin=converted).json["cost"] == approx(cost, abs=1e-4)


@pytest.mark.parametrize(
    "content",
    [
        *(text(WOOD, separator) for separator in ("\t", " ", "   ", " | ", ", ")),
        text(WOOD, ";").replace(".", ","),
        text(WOOD, " ").replace(".", ","),
        "sep=;\n" + text(WOOD, ";"),
        text(WOOD).upper(),
        text(zip(*WOOD, strict=True)),
        "Table 2, the units\n\n" + text(WOOD) + "\nSource: a book\nTotal,300,1200,,,\n",
        text([WOOD[0], ["", "MW", "MW", "$/MW2h", "$/MWh", "$/h"], *WOOD[1:]]),
        "Unit,PMin MW,Maximum Power,c2,c1,c0\n" + text(WOOD[1:]),
        "Gen,pg_min,P(max),quad,lin,const\n" + text(WOOD[1:]),
        "id,low,upp,a_i,b_i,c_i\n" + text(WOOD[1:]),
        "Unit Pmin (MW) Pmax (MW) a b c\n" + text(WOOD[1:], " "),
        text(WOOD).replace("0.001562", "1.562×10⁻³").replace("561", "$561"),
        text(with_column("Startup cost", 1, 2, 3)),
        "Unit P min P max a b c\n" + text(WOOD[1:], " "),
        "Unit,Limits (MW),,Cost,,\n,Pmin,Pmax,$a_i$,$b_i$,$c_i$\n" + text(WOOD[1:]),
    ],
)
def test_layouts_give_the_same_units(convert, content):
    assert convert(content).json["units"] == convert(text(WOOD)).json["units"]
    assert convert(content).json["units"][2]["cost"]["quadratic"] == 0.00482


def test_greek_letters_beside_latin_ones_are_emissions(convert):
    rows = [[*row, 1, 2, 3] for row in WOOD[1:]]
    run = convert("name,pmin,pmax,a,b,c,alpha,beta,gamma\n" + text(rows))
    assert run.json["units"] == convert(text(WOOD)).json["units"]
    assert "ignored columns: 'alpha', 'beta', 'gamma'" in run.err


def test_a_table_without_headers(convert):
    assert "column's number" in convert(text(WOOD[1:])).err
    fields = ["name", "p_min", "p_max", *WOOD[0][3:]]
    options = [part for i, field in enumerate(fields, 1) for part in ("--column", f"{field}={i}")]
    assert convert(text(WOOD[1:]), *options).json == convert(text(WOOD)).json


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (text(WOOD).replace("7.85", "7.8x"), "row 3, column 5 ('linear'): '7.8x' is not a number"),
        (text(WOOD).replace("7.85", ""), "row 3, column 5 ('linear'): is empty"),
        (text(WOOD).replace("7.85", "7,85"), "row 3: has 7 cells, but the header has 6"),
        (text(WOOD, " ").replace(" 7.85", ""), "row 3: has 5 cells"),
        (text(WOOD).replace("B,", '"B,'), "quote is not closed"),
        (text(WOOD).replace("B,", "A,"), "already the name"),
        (text(WOOD).replace("pmax", "pmax (kW)"), "convert it to plain MW"),
        (text(WOOD).replace("quadratic", "quadratic (x10^-3)"), "convert it"),
        (text(WOOD, ";").replace(".", ",").replace("600", "1.600"), "could be 1600 or a fraction"),
        (text(with_column("Fuel price", 1, 2, 3)), "--column 'ignore=Fuel price'"),
        (text(with_column("Rampup limit hot", 1, 2, 3)), "looks as if it matters"),
        (text(with_column("Capacity", 1, 2, 3)), "could be p_max"),
        (text(with_column("POZ", "200-250-300", "", "")), "not a list of zones"),
        (text(with_column("Load", 1, 2, 3)), "has a value for each unit"),
        (text(with_column("Status", "on", "maybe", "off")), "neither yes nor no"),
        (text([WOOD[0], ["Z", *["NA"] * 5], *WOOD[1:]]), "'NA' is not a number"),
        ("pmin,pmax,lin,UR (MW/min),DR\n0,900,1,2,3\n", "say it for both"),
        (text(WOOD).replace("B,", "4-9,"), "may be several units"),
        (",kW,kW,,,\n" + text(WOOD), "convert it"),
        (text([WOOD[0], ["", "", "", "x10^-3", "", ""], *WOOD[1:]]), "convert it"),
        (text(with_column("Ramp (MW/day)", 1, 2, 3)), "convert it"),
        (text(with_column("Initial (h)", 1, 2, 3)), "convert it"),
        (text(WOOD).replace("constant", "constant ($/year)"), "convert it"),
        (text(with_column("Fee ($/MWh)", 1, 2, 3)), "looks as if it matters"),
        (text([row + row for row in WOOD]), "side by side"),
        (text(with_column("vp_e", 1, 2, 3)), "come in pairs"),
    ],
)
def test_a_doubt_is_refused_with_its_cause(convert, content, cause):
    run = convert(content)
    assert (run.code, run.out) == (2, "")
    assert cause in run.err


@pytest.mark.parametrize(
    ("cell", "zones"),
    [
        ("[185 255] [305 335]", [[185, 255], [305, 335]]),
        ("185–255, 305 to 335", [[185, 255], [305, 335]]),
        ("[[185,255],[305,335]]", [[185, 255], [305, 335]]),
        ("185,5-255,5", [[185.5, 255.5]]),
        ("(-20, -10)", [[-20, -10]]),
        *((none, []) for none in ("", "-", "0", "NaN", "[]")),
    ],
)
def test_zones_as_text(cell, zones):
    assert read_zones(cell, Notation([])) == zones


def test_ramps_per_minute_and_empty_cells(convert):
    rows = text(with_column("Ramp-up (MW/min)", 2, "NA", "NULL"))
    assert [unit.get("ramp_up") for unit in convert(rows).json["units"]] == [120, None, None]
    assert convert(rows, "--period-minutes", 5).json["units"][0]["ramp_up"] == 10


@pytest.mark.parametrize(
    ("above", "header", "below", "cells", "expected"),
    [
        (
            "",
            "Zones,",
            "",
            "200-210,\n,,,,,,300-310,",
            {"prohibited_zones": [[200, 210], [300, 310]]},
        ),
        ("", "Zones,", "", "200-210,300-310", {"prohibited_zones": [[200, 210], [300, 310]]}),
        ("", "Zone 1 (MW),", "", "200,210", {"prohibited_zones": [[200, 210]]}),
        ("Prohibited zones,", "Lower,Upper", "", "200,210", {"prohibited_zones": [[200, 210]]}),
        ("Zones,P0", ",", "", "200-210,300", {"prohibited_zones": [[200, 210]], "p_previous": 300}),
        ("Ramp (MW/min),", "UR,DR", "", "2,3", {"ramp_up": 120, "ramp_down": 180}),
        ("", "Ramp rate,", "up (MW/h),down (MW/h)", "80,120", {"ramp_up": 80, "ramp_down": 120}),
        ("", "Ramp,Qty", "MW/min,", "2,3", {"ramp_up": 120, "ramp_down": 120, "count": 3}),
        ("", "ramp_up_mw_min,DR (MW/0.5h)", "", "2,3", {"ramp_up": 120, "ramp_down": 6}),
    ],
)
def test_headers_that_span_rows_or_columns(convert, above, header, below, cells, expected):
    blank, titles, unit = ",,,,,,", ",".join(WOOD[0]), ",".join(map(str, WOOD[1]))
    lines = (
        above and blank + above,
        f"{titles},{header}",
        below and blank + below,
        f"{unit},{cells}",
    )
    (plain,) = convert(text(WOOD[:2])).json["units"]
    assert convert("\n".join(filter(None, lines))).json["units"] == [plain | expected]


@pytest.mark.parametrize(
    ("content", "column", "outcome"),
    [
        ("1,400\n2,500\n", ":2", [400, 500]),
        ("Hour,MW\n1,400\n2,500\n", "", [400, 500]),
        ("Hour,1,2\nLoad,400,500\n", "", [400, 500]),
        ("Demand\n400,5\n500,25\n", "", [400.5, 500.25]),
        (",0\n0,400\n1,500\n", "", [400, 500]),
        ("kW\n400\n500\n", "", "convert it"),
        ("4OO\n500\n", "", "is not a number"),
        ("400,500,600\n", "", [400, 500, 600]),
        ("Hour,Mon,Tue\n1,400,450\n2,500,550\n", ":Tue", [450, 550]),
        ("Hour,Load\n1,400\n2,500\nAverage,450\n", "", "sums up"),
        ("Hour,Load\n1,400\n2,500\n,900\n", "", "evenly in order"),
        ("Hour,Load\n3,400\n1,500\n2,600\n", "", "evenly in order"),
        ("Hour,Load\n1,400\n2,\n", "", "is empty"),
        ("Load\n400\n\n600\n", "", "between two periods"),
        ("Demand,Mon\n1,400\n2,500\n", "", "period numbers"),
        ("Time,Load\n00:00,400\n00:15,500\n", "", [400, 500]),
        ("Demand\n1.036\n950\n", "", "thousands point"),
    ],
)
def test_demand_series(cli, write, content, column, outcome):
    run = cli("convert", "wood3", "--json", "--demand", write("load.csv", content) + column)
    assert outcome in run.err if isinstance(outcome, str) else run.json["demand"] == outcome


def test_hourly_demand_beside_the_units(write):
    rows = text(with_column("Demand", 800, 820, 840)) + ",,,,,,860\n"
    with pytest.warns(UserWarning, match="4 periods"):
        assert load_case(write("units.csv", rows)).demand == (800, 820, 840, 860)


@pytest.mark.parametrize(
    "files",
    [
        ["0,2,3\n2,4,5\n3,5,6\n", "7\n8\n9\n", "0.5\n"],
        [",C,A,B\nC,6,3,5\nA,3,0,2\nB,5,2,4\nB0,9,7,8\nB00,0.5\n"],
        [",1,2,3\n1,0,2,3\n2,2,4,5\n3,3,5,6\nB00 =,0.5\nB0\n7,8,9\n"],
        ["7,8,9\n", "0,2,3\n2,4,5\n3,5,6\nB00 = 0.5\n"],
        ["Bij = [0 2 3;\n2 4 5;\n3 5 6];\nB0 = [7 8 9];\nB00 = 0.5;\n"],
        ["B matrix 3×3\n,1,2,5\nA,0,2,3\nB,2,4,5\nC,3,5,6\nB0\nc,9\na,7\nb,8\n0.5\n"],
        ["Bij = 0 2 3\n2 4 5\n3 5 6\nB0 = 7 8 9\nB00 = 0.5\n"],
    ],
)
def test_loss_tables(convert, write, files):
    options = [
        part for i, file in enumerate(files) for part in ("--losses", write(f"{i}.txt", file))
    ]
    assert convert(text(WOOD), *options, "--base-mva", 100).json["losses"] == {
        "base_mva": 100,
        "B": [[0, 2, 3], [2, 4, 5], [3, 5, 6]],
        "B0": [7, 8, 9],
        "B00": 0.5,
    }


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("1,2,4\n2,4,5\n", "B has 2 rows"),
        ("1,2,4\n2,4\n3,5,6\n", "row 2: 2 numbers"),
        ("1,2,4\n2,4,5\n3,5,6\nBase MVA,100\n", "'Base MVA' cannot be placed"),
        ("P3,0,2,4\nP1,2,4,5\nP2,3,5,6\n", "nor in their order"),
        ("7,8,9\n1,2,4\n2,4,5\n4,5,6\n", "looks like B0"),
        ("1,5,4\n2,4,5\n3,5,6\n", "counts the units"),
        ("B x 0.0001\n1,2,4\n2,4,5\n3,5,6\n", "holds a factor"),
        ("B x 10^-4\n1,2,4\n2,4,5\n3,5,6\n", "holds a factor"),
    ],
)
def test_a_loss_table_that_does_not_fit(convert, write, content, cause):
    assert cause in convert(text(WOOD), "--losses", write("b.csv", content), "--base-mva", 1).err


def test_losses_as_a_diagonal_column(convert):
    run = convert(text(with_column("Bii", 1e-5, 2e-5, 3e-5)), "--base-mva", 1)
    assert run.json["losses"]["B"][1] == [0, 2e-5, 0]


def test_workbooks(convert):
    assert convert(workbook(Units=WOOD)).json == convert(text(WOOD)).json
    assert "--sheet" in convert(workbook(Old=WOOD, New=WOOD[:3])).err
    assert len(convert("book.xlsx", "--sheet", "New").json["units"]) == 2
    for cell, cause in (("#DIV/0!", "'#DIV/0!' is not"), ("=1+1", "never calculated")):
        assert cause in convert(workbook(Units=with_column("UR", 5, cell, 5))).err


def test_losses_on_a_sheet_each(convert):
    book = workbook(Units=WOOD, B00=[[0.5]], B=[[0, 2, 3], [2, 4, 5], [3, 5, 6]], B0=[[7, 8, 9]])
    losses = convert(book, "--losses", book, "--base-mva", 1).json["losses"]
    assert (losses["B"][2], losses["B0"], losses["B00"]) == ([3, 5, 6], [7, 8, 9], 0.5)


def test_workbook_limits(convert):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1000000"] = 1
    book.save("far.xlsx")
    assert "cells" in convert("far.xlsx").err
    with zipfile.ZipFile("bomb.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/sheet.xml", bytes(limits.UNPACKED_WORKBOOK_BYTES + 1))
    assert "unpacks to more" in convert("bomb.xlsx").err


@pytest.mark.parametrize(
    ("old", "new", "outcome"),
    [
        ("", "mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / 1e3;", 0.25),
        ("", "mpc.branch(:, 3) = 0; name = 'a % b'; % mpc.gen = []", 250),
        ("", "%{\nmpc.bus(1, 3) = 9;\n%}", 250),
        ("3\t1\t110\t20\t0", "3\t1\t110\t20 ...\n 4", 254),
        ("3\t1\t110", "3\t4\t110", 140),
        ("", "mpc.gen(1, 9) = 5;", "line 25: 'mpc.gen(1, 9) = 5' may change"),
        ("", "mpc = scale_load(2, mpc);", "line 25"),
        ("", "if false", "line 25"),
        ("140", "100 + 40", "line 6: bus holds a calculation"),
        ("200\t20", "NaN\t20", "line 10: Pmax must be a finite number"),
        ("4\t0\t0.05", "4\t1\t0.05", "line 20: the cost is cubic"),
        ("mpc.gencost", "mpc.other", "no generator costs"),
    ],
)
def test_matpower_statements(cli, write, data, old, new, outcome):
    original = (data / "inputs" / "matpower-mixed.m").read_text()
    run = cli(
        "convert", write("c.m", original.replace(old, new) if old else original + new), "--json"
    )
    assert outcome in run.err if isinstance(outcome, str) else run.json["demand"] == outcome


def test_matpower_points_extend_to_the_limits(cli, write, data):
    text = (data / "inputs" / "matpower-mixed.m").read_text().replace("1\t120\t0", "1\t150\t-10")
    points = cli("convert", write("c.m", text), "--json").json["units"][2]["cost"]["points"]
    assert points == [[-10, -150], [60, 900], [150, 3600]]


@pytest.mark.parametrize("seed", range(8))
def test_damaged_files_give_a_case_or_a_clean_error(write, data, cli, seed):
    draw = random.Random(seed)
    samples = {path.name: path.read_bytes() for path in sorted((data / "inputs").iterdir())}
    samples["case.json"] = cli("cases", "fuels10", "--json").out.encode()
    junk = [
        b"",
        b",",
        b";",
        b"\n",
        b'"',
        b"[",
        b"]",
        b"{",
        b":",
        b"-",
        b"\t",
        b"\0",
        b"\xff",
        b"*a",
    ]
    junk += [b"1e999", b"nan", b"0", b"&a ", b"'", b"%", b" ", "²".encode(), b"demand", b"null"]
    outcomes = set()
    for _ in range(250):
        name = draw.choice(list(samples))
        content = bytearray(samples[name])
        for _ in range(draw.randint(1, 4)):
            start = draw.randrange(len(content) + 1)
            content[start : start + draw.choice([0, 1, 1, 3, 30])] = draw.choice(junk)
        write(name, bytes(content))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            try:
                if name.startswith("losses-stacked"):
                    units = data / "inputs" / "units-semicolon.csv"
                    case = load_case(units, demand=1, losses=name, base_mva=100)
                else:
                    case = load_case(name, demand=100)
                outcomes.add(bool(case.units))
            except InputError as error:
                outcomes.add(not str(error))
    assert outcomes == {True, False}
