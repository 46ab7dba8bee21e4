from itertools import chain, islice
from typing import TYPE_CHECKING

import click

from edcli import jsontext
from edcli.cli import options
from edcli.cli.output import emit
from edcli.text import plural, printable

if TYPE_CHECKING:
    from edcli.result.format import Result
    from edcli.verifier.findings import Verdict

_MOST_SHOWN = 100


@click.command("verify")
@click.argument("result")
@click.option("--case", metavar="CASE", help="Check against this case, not the one in the result.")
@options.option(
    "--tolerance", type=float, default=1e-6, show_default=True, metavar="MW", help="Allowed error."
)
@options.as_json
@options.common
def command(result: str, case: str | None, tolerance: float, as_json: bool) -> int:
    """Recompute a result and check it.

    This checks feasibility, the stated figures, and the certificate from solve --certify. Without
    a certificate, optimality is not checked. RESULT is JSON or a folder from solve, JSON from
    audit --certify, JSON Lines from batch, or - for standard input.

    \b
    Example:
      edcli solve gaing6 --json | edcli verify -
    """
    from edcli.readers.results import read_results
    from edcli.verifier.figures import verify
    from edcli.verifier.findings import CERTIFIED_SCOPE, SCOPE

    results = read_results(result)
    head = list(islice(results, 2))
    many = len(head) > 1
    reading = {"network": any(period.lines is not None for period in head[0].schedule[:1])}
    against = None
    if case:
        against = options.load(case, reading, warn=False, fallback_demand=head[0].demand).case
    codes, scope, proofs = dict.fromkeys(range(5), 0), CERTIFIED_SCOPE, 0
    for number, stored in enumerate(chain(head, results), 1):
        verdict = verify(stored, against, tolerance=tolerance)
        empty = {finding.kind for finding in verdict.findings} == {"no_dispatch"}
        scope = scope if verdict.scope == scope else SCOPE
        codes[options.EXIT_CODES[stored.status] if empty else int(not verdict.ok)] += 1
        proofs += (verdict.ok or empty) and verdict.scope == CERTIFIED_SCOPE
        if as_json:
            emit((jsontext.one_line if many else jsontext.indented)(verdict.to_dict()) + "\n")
            continue
        lines = list(map(str, verdict.findings[:_MOST_SHOWN]))
        if len(verdict.findings) > _MOST_SHOWN:
            lines.append(f"and {len(verdict.findings) - _MOST_SHOWN:,} more; --json lists all")
        lines += [] if many else _certified(stored, verdict)
        prefix = f"result {number}: " if many else ""
        emit("".join(f"{prefix}{printable(line)}\n" for line in lines))
    if not as_json:
        emit(f"{_conclusion(codes, many, proofs)}\n{scope}\n")
    # A violation outranks a result that merely has nothing to check.
    return 1 if codes[1] else max(code for code, count in codes.items() if count)


def _certified(result: "Result", verdict: "Verdict") -> list[str]:
    from edcli.result.format import relative_gap

    if (bound := verdict.certified_bound) is None:
        return ["Certified: the case has no dispatch."] if verdict.certified_infeasible else []
    lines = [f"Certified: no dispatch costs less than {bound:.12g}."]
    if (cost := result.cost) and verdict.ok:
        lines[0] += f" The gap is {relative_gap(cost, bound):.1e}."
        behind = relative_gap(cost, bound) - relative_gap(cost, result.lower_bound or bound)
        if behind > (result.solver.gap_limit if result.solver else 0):
            lines.append(
                f"The solver's own bound is higher by {behind:.1e} of the cost, and is not checked."
            )
    return lines


def _conclusion(codes: dict[int, int], many: bool, certified: int) -> str:
    total = sum(codes.values())
    if many:
        empty = total - codes[0] - codes[1]
        tally = f"{codes[0]} passed, {codes[1]} failed, {empty} empty."
        proofs = f" Certificates that hold: {certified}." if certified else ""
        return f"{plural(total, 'result')}: {tally}{proofs}"
    if codes[0]:
        return "OK: limits, zones, ramps, reserve, balance and the stated figures all hold."
    if codes[1]:
        return "FAILED: the result does not hold."
    return "The certificate holds." if certified else "Nothing was verified."
