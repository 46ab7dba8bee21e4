"""An audit as a sheet, sentences, CSV or Markdown."""

from collections import Counter

from edcli import jsontext
from edcli.report.energy import amount
from edcli.report.sheet import Block, Sheet, csv_text, fixed, markdown_table, markdown_text
from edcli.workflows.audit.judgement import Audit

_CERTIFIED = "below_bound", "beyond_front"
_VERDICTS = {
    "feasible": "feasible",
    "feasible_within_rounding": "feasible within rounding",
    "infeasible": "infeasible",
}


def audit_sheet(audit: Audit) -> Sheet:
    rows = [
        (
            claim.method,
            fixed(claim.loss),
            fixed(claim.demand_plus_loss),
            fixed(claim.output),
            fixed(claim.violation, sign="+"),
            fixed(claim.cost, 2),
            fixed(claim.above_optimum, 2, "+"),
            amount(claim.emission),
            fixed(claim.above_front, 2, "+"),
            fixed(claim.adjusted_cpu_time, 2),
            claim.verdict.removeprefix("feasible_within_"),
        )
        for claim in audit.claims
    ]
    headers = ["Method", "Loss", "Needed", "Output", "Violation", "Cost", "vs opt."]
    headers += "Emission", "vs front", "ACT", "Verdict"
    caption = "Recomputed, in MW and cost per hour. Needed is demand plus loss."
    if audit.best.periods is not None:
        caption = (
            "Recomputed totals, in MWh. Needed is demand plus loss; Violation is the worst MW."
        )
    if any(row[headers.index("vs front")] for row in rows):
        caption += " 'vs front' is the cost above the Pareto front at the same emission."
    if any(row[-1] == "rounding" for row in rows):
        caption += " The verdict 'rounding' is feasible within rounding of the printed digits."
    if any(row[-2] for row in rows):
        caption += " ACT is the adjusted CPU time."
    return Sheet(headers, "lrrrrrrrrrl", rows, caption).without_empty_columns()


def conclusion(audit: Audit) -> str:
    best, counts = audit.best, Counter(claim.verdict for claim in audit.claims)
    if audit.optimum is not None:
        known = f"The proven optimum is {fixed(audit.optimum)}."
    elif best.status == "infeasible":
        known = f"The case is infeasible. {best.message}"
    else:
        known = f"No optimum was proven; the lower bound is {fixed(best.lower_bound) or 'unknown'}."
    if certificate := best.certificate:
        impossible = sum(bool(claim.certified_impossible) for claim in audit.claims)
        proven = "it" if certificate.infeasible else f"a bound of {fixed(certificate.bound)}"
        known += f" A certificate proves {proven}. Claims that it rules out: {impossible}."
    tally = ", ".join(f"{counts[key]} {words}" for key, words in _VERDICTS.items() if counts[key])
    failed = sum(bool(claim.findings) for claim in audit.claims)
    return f"{known} Dispatches: {tally}. Claims that fail: {failed} of {len(audit.claims)}."


def finding_lines(audit: Audit) -> list[str]:
    """Return a line for each finding, except the power balance that the table already shows."""
    return [
        f"{claim.method}: {finding}"
        + (" (certified)" if claim.certified_impossible and finding.kind in _CERTIFIED else "")
        for claim in audit.claims
        for finding in claim.findings
        if finding.kind != "balance" or finding.period
    ]


def audit_blocks(audit: Audit) -> list[Block]:
    lines, colour = finding_lines(audit), "green" if audit.ok else "red"
    return [audit_sheet(audit), "", *lines, *([""] if lines else []), (conclusion(audit), colour)]


def audit_json(audit: Audit) -> str:
    return jsontext.indented(audit.to_dict()) + "\n"


def audit_csv(audit: Audit) -> str:
    rows = [dict(vars(claim)) for claim in audit.claims]
    for row in rows:
        row["findings"] = "; ".join(map(str, row["findings"]))
        del row["proof"]
        if row["emission"] is None:
            del row["emission"], row["claimed_emission"], row["above_front"]
        if not audit.best.certificate:
            del row["certified_impossible"]
    return csv_text([rows[0], *(row.values() for row in rows)])


def audit_markdown(audit: Audit) -> str:
    sheet, summary = audit_sheet(audit), markdown_text(conclusion(audit))
    findings = "".join(f"- {markdown_text(line)}\n" for line in finding_lines(audit))
    parts = markdown_table(sheet), f"{sheet.caption}\n", findings, f"{summary}\n"
    return "\n".join(filter(None, parts))
