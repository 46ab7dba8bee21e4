"""Certificates and hull prices, as whole processes beside a plain solve."""

import json
import tempfile
from collections.abc import Sequence
from pathlib import Path

from benchmarks.timing import EDCLI, Rows, time_commands
from edcli import load_case, solve
from edcli.readers.bundled import bundled_cases
from edcli.readers.results import read_result


def certificates(limit: float, names: Sequence[str]) -> Rows:
    yield "Case", "Gap", "Leaves", "kB", "Solve s", "With `--certify`", "`verify` s", "Ratio"
    cases = {name: load_case(name) for name in bundled_cases()}
    periods = [
        name for name, case in cases.items() if not (case.is_series or case.reserve_products)
    ]
    with tempfile.TemporaryDirectory() as folder:
        plain, proof = (str(Path(folder, name)) for name in ("plain.json", "proof.json"))
        for name in names or periods:
            start = EDCLI, "solve", name, "-q", "--time-limit", str(limit), "-o"
            commands = [*start, plain], [*start, proof, "--certify"], [EDCLI, "verify", proof]
            alone, written, checked = (usage.seconds for usage in time_commands(commands, 3))
            certificate = read_result(proof).certificate
            assert certificate
            yield (
                *(name, f"{certificate.gap:.0e}", f"{(len(certificate.tree) + 1) // 2:,}"),
                f"{len(json.dumps(certificate.to_dict())) / 1e3:,.1f}",
                *(f"{seconds:.2f}" for seconds in (alone, written, checked)),
                f"{(written + checked) / alone:.1f}",
            )


def days_priced(limit: float, names: Sequence[str]) -> Rows:
    yield "Case", "Solver's gap", "Certified gap", "Leaves", "Hull bound", "Hull gap", "Uplift"
    for name in names or ("day5", "day10", "day10-losses", "wood4", "kazarlis10", "microgrid"):
        result = solve(load_case(name), time_limit=limit, prices=True, certify=True)
        assert result.certificate and result.case
        uplift = sum(unit.uplift or 0 for period in result.schedule for unit in period.units)
        yield (
            *(name, f"{result.gap:.1e}", f"{result.certificate.gap:.1e}"),
            *(f"{(len(result.certificate.tree) + 1) // 2:,}", f"{result.hull_bound:,.2f}"),
            *(f"{result.hull_gap:.0e}", f"{uplift * result.case.period_weight:,.2f}"),
        )
