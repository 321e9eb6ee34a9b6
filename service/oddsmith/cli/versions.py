"""Prints a version as a statistician expects to see it."""

from oddsmith.cli.client import Document
from oddsmith.cli.display import figure, plain, print_table, print_warnings


def print_version(version: Document) -> None:
    statistics = version["statistics"]
    print(f"{version['model']} version {version['version']}: {version['family']}, ", end="")
    if statistics:
        print(f"{statistics['rows']} rows, {statistics['defaults']} defaults\n")
    else:
        print(f"uploaded, {version['source']['checks_passed']} check cases passed\n")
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
    print_warnings(version)


def print_performance(title: str, found: Document) -> None:
    parts, calibration = [], found["calibration"]
    if ranking := found["discrimination"]:
        interval = " to ".join(f"{end:.4f}" for end in ranking["auc_interval"] or ())
        parts += [f"AUC {ranking['auc']:.4f}" + (interval and f" ({interval})")]
        parts += [f"K-S {ranking['ks']:.4f}"]
    if calibration is None:
        return print(f"{title}: {', '.join(parts)}")
    parts += [f"log loss {calibration['log_loss']:.4f}", f"mean PD {calibration['mean_pd']:.2%}"]
    return print(f"{title}: {', '.join(parts)}, default rate {calibration['default_rate']:.2%}")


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
    columns = {k: v for k, v in columns.items() if any(row[k] is not None for row in coefficients)}
    print_table(
        ("term", *(heading for heading, _ in columns.values())),
        (
            (row["term"], *(figure(row[key], spec) for key, (_, spec) in columns.items()))
            for row in coefficients
        ),
    )
    references = {row["features"][0]: row["reference"] for row in coefficients if row["reference"]}
    if references:
        print("References:", plain("; ".join(f"{k}={v}" for k, v in references.items())), "\n")


def _print_scorecard(scorecard: list[Document]) -> None:
    print_table(
        ("input", "bin", "count", "defaults", "rate", "WoE", "points"),
        (
            (
                "" if position else _heading(each),
                row["label"],
                figure(row["count"]),
                figure(row["defaults"]),
                figure(row["default_rate"], ".1%"),
                figure(row["woe"], ".3f"),
                figure(row["points"], ".1f"),
            )
            for each in scorecard
            for position, row in enumerate(each["bins"])
        ),
        left=(0, 1),
    )


def _heading(shown: Document) -> str:
    value = shown["information_value"]
    return f"{shown['feature']}{'' if value is None else f' (IV {value:.3f})'}"


def _print_statistics(found: Document) -> None:
    print(
        f"Log-likelihood {found['log_likelihood']:.3f} (null {found['null_log_likelihood']:.3f}), "
        f"pseudo-R² {found['pseudo_r2']:.4f}, AIC {found['aic']:.2f}, BIC {found['bic']:.2f}"
    )
    tests = []
    if found["lr_p_value"] is not None:
        tests += [
            f"LR chi²({found['lr_degrees_of_freedom']:.3g}) {found['lr_statistic']:.3f}, "
            f"p {found['lr_p_value']:.3g}"
        ]
    if found["wald_statistic"] is not None:
        tests += [f"Wald {found['wald_statistic']:.3f}, p {found['wald_p_value']:.3g}"]
        tests += [f"{found['standard_errors']} standard errors"]
        tests += [f"{found['iterations']} iterations"] * bool(found["iterations"])
    if tests:
        print("; ".join(tests))
