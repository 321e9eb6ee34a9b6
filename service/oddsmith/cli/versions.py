"""Prints a version as a statistician expects to see it."""

from itertools import islice

from oddsmith.cli.display import format_figure, make_printable, print_findings, print_table
from oddsmith.cli.rules import print_rules
from oddsmith.errors import counted
from oddsmith.notebook.connection import Document


def print_heading(version: Document) -> None:
    statistics = version["statistics"]
    print(f"{version['model']} version {version['version']}: {version['family']}, ", end="")
    if statistics:
        print(
            f"{counted(statistics['rows'], 'row')}, {counted(statistics['defaults'], 'default')}\n"
        )
    else:
        print(f"uploaded, {counted(version['source']['checks_passed'], 'check case')} passed\n")


def print_version(version: Document) -> None:
    statistics = version["statistics"]
    print_heading(version)
    if version["scorecard"]:
        _print_scorecard(version["scorecard"])
    if version["coefficients"]:
        _print_coefficients(
            version["coefficients"], (version["recipe"] or {}).get("confidence", 0.95)
        )
    if statistics:
        _print_statistics(statistics)
    if chosen := version["hyperparameters"]:
        print("Chosen:", ", ".join(f"{name} {value:.4g}" for name, value in chosen.items()))
    if version["in_sample"]:
        print_performance("In-sample", version["in_sample"])
    if version["validation"]:
        print_performance(
            f"Out of sample ({version['validation']['method']})", version["validation"]
        )
    print()
    print_rules(version)
    if inference := version.get("reject_inference"):
        _print_reject_inference(inference)
    print_findings(version)


def _print_reject_inference(inference: Document) -> None:
    print("Against the model of accepted loans alone:")
    columns = {
        "applicants": ("applicants", ".0f"),
        "mean_pd": ("mean PD", ".2%"),
        "mean_pd_before": ("before", ".2%"),
        "newly_approved": ("newly approved", ".0f"),
        "newly_declined": ("newly declined", ".0f"),
    }
    rows = (
        [side, *(format_figure(inference[side][key], spec) for key, (_, spec) in columns.items())]
        for side in ("accepted", "declined")
    )
    print_table(["in the past", *(heading for heading, _ in columns.values())], rows)


def print_performance(title: str, performance: Document) -> None:
    figures = []
    if discrimination := performance["discrimination"]:
        interval = " to ".join(f"{end:.4f}" for end in discrimination["auc_interval"] or ())
        figures.append(f"AUC {discrimination['auc']:.4f}" + (f" ({interval})" if interval else ""))
        figures.append(f"K-S {discrimination['ks']:.4f}")
    if calibration := performance["calibration"]:
        figures.append(f"log loss {calibration['log_loss']:.4f}")
        figures.append(f"mean PD {calibration['mean_pd']:.2%}")
        figures.append(f"default rate {calibration['default_rate']:.2%}")
    print(f"{title}: {', '.join(figures)}")


def _print_coefficients(coefficients: list[Document], confidence: float) -> None:
    columns = {
        "estimate": ("estimate", ".6g"),
        "std_error": ("std. error", ".6g"),
        "z": ("z", ".2f"),
        "p_value": ("P>|z|", ".4f"),
        "ci_lower": (f"[{100 * confidence:g}% conf.", ".5g"),
        "ci_upper": ("interval]", ".5g"),
        "odds_ratio": ("odds ratio", ".5g"),
    }
    columns = {
        key: column
        for key, column in columns.items()
        if any(row[key] is not None for row in coefficients)
    }
    print_table(
        ("term", *(heading for heading, _ in columns.values())),
        (
            (row["term"], *(format_figure(row[key], spec) for key, (_, spec) in columns.items()))
            for row in coefficients
        ),
    )
    references = {row["features"][0]: row["reference"] for row in coefficients if row["reference"]}
    if references:
        pairs = (f"{feature}={category}" for feature, category in references.items())
        print("References:", make_printable("; ".join(pairs)), "\n")


def _print_scorecard(scorecard: list[Document]) -> None:
    print_table(
        ("input", "bin", "count", "defaults", "rate", "WoE", "points"),
        (
            (
                "" if position else _format_heading(characteristic),
                row["label"],
                format_figure(row["count"]),
                format_figure(row["defaults"]),
                format_figure(row["default_rate"], ".1%"),
                format_figure(row["woe"], ".3f"),
                format_figure(row["points"], ".1f"),
            )
            for characteristic in scorecard
            if not characteristic.get("axes")
            for position, row in enumerate(characteristic["bins"])
        ),
        left=(0, 1),
    )
    for table in (table for table in scorecard if table.get("axes")):
        rows, columns = table["axes"]
        points = (format_figure(cell["points"], ".1f") for cell in table["bins"])
        print_table(
            (f"{rows['feature']} by {columns['feature']}", *columns["labels"]),
            [(label, *islice(points, len(columns["labels"]))) for label in rows["labels"]],
        )


def _format_heading(characteristic: Document) -> str:
    name, information_value = characteristic["feature"], characteristic["information_value"]
    return str(name) if information_value is None else f"{name} (IV {information_value:.3f})"


def _print_statistics(statistics: Document) -> None:
    print(
        f"Log-likelihood {statistics['log_likelihood']:.3f} "
        f"(null {statistics['null_log_likelihood']:.3f}), pseudo-R² {statistics['pseudo_r2']:.4f}, "
        f"AIC {statistics['aic']:.2f}, BIC {statistics['bic']:.2f}"
    )
    tests = []
    if statistics["lr_p_value"] is not None:
        tests += [
            f"LR chi²({statistics['lr_degrees_of_freedom']:.3g}) {statistics['lr_statistic']:.3f}, "
            f"p {statistics['lr_p_value']:.3g}"
        ]
    if statistics["wald_statistic"] is not None:
        tests += [f"Wald {statistics['wald_statistic']:.3f}, p {statistics['wald_p_value']:.3g}"]
        tests += [f"{statistics['standard_errors']} standard errors"]
        if statistics["iterations"]:
            tests += [counted(statistics["iterations"], "iteration")]
    if tests:
        print("; ".join(tests))
