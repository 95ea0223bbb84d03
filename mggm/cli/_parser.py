"""The commands' arguments. Nothing heavy is imported here."""

import argparse
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

from mggm._version import __version__
from mggm.cli import _flags as flags
from mggm.cli import _types as types

_EXIT_CODES = "Exit codes: 0 done, 1 bad data or files, 2 bad arguments, 70 a fault in mggm."


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when a flag is added.
        formatter = argparse.RawDescriptionHelpFormatter
        super().__init__(**options, allow_abbrev=False, formatter_class=formatter)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"mggm: error: {message} (see {self.prog} --help)\n")


def _build() -> tuple[_Parser, dict[str, _Parser]]:
    parser = _Parser(
        prog="mggm",
        description="Cluster samples and learn their gene network, with an FDR on its edges.",
        epilog=f"Start with: mggm demo\n{_EXIT_CODES}",
    )
    parser.add_argument("--version", action="version", version=f"mggm {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str, usage: str, example: str) -> _Parser:
        return commands.add_parser(
            name,
            help=summary,
            description=f"{summary[0].upper()}{summary[1:]}.",
            prog=f"mggm {name}",
            usage=f"mggm {name} {usage}[options]",
            epilog=f"Example:\n  mggm {name} {example}\n\n{_EXIT_CODES}",
        )

    fit = command(
        "fit",
        "find clusters and a network, and write tables and a report",
        "expression -o FOLDER ",
        "expression.tsv --clinical clinical.xlsx --time OS.time --event OS -o results/",
    )
    flags.add_output(fit, required=True, help="gets the h5ad file, tables, GraphML and report.html")
    flags.add_reading(fit, several=True)
    flags.add_preparing(fit)
    omics = fit.add_argument_group("several omics, given as rna=FILE protein=FILE or an h5mu file")
    for name in ("values", "missing", "top-genes"):
        omics.add_argument(
            f"--omic-{name}",
            type=types.condition,
            nargs="+",
            action="extend",
            metavar="OMIC=VALUE",
            help=f"--{name}, for single omics",
        )
    flags.add_model(fit)
    flags.add_analyses(fit)
    flags.add_survival(fit, report=True)
    fit.add_argument_group("programmes").add_argument(
        "--within", action="store_true", help="leave out what differs between the clusters"
    )

    predict = command(
        "predict",
        "assign new samples to a fit's clusters, preprocessing them as it did",
        "fit expression -o FOLDER ",
        "results/ new.tsv -o predicted/",
    )
    flags.add_cohort(predict, align="none")
    predict.add_argument(
        "--fill-missing",
        action="store_true",
        help="has no effect: gaps and absent genes are always integrated out",
    )
    flags.add_output(predict, required=True, help="gets predictions.tsv and predictions.h5ad")
    flags.add_reading(predict)
    flags.add_survival(predict, report=False)

    project = command(
        "project",
        "score a fit's programmes in new samples, however few",
        "fit expression -o FOLDER ",
        "demo/ counts.tsv --clinical samples.csv -o projected/",
    )
    flags.add_fit(project)
    project.add_argument(
        "--align",
        choices=("auto", "cohort", "none"),
        default="auto",
        help="cohort centres the scores on the new samples, as another platform needs; none keeps "
        "the fit's scale (default: auto)",
    )
    flags.add_output(project, required=True, help="gets scores.tsv, programmes.tsv and an h5ad")
    flags.add_reading(project)
    project.set_defaults(time=None, event=None)

    replicate = command(
        "replicate",
        "test whether a fit's edges and clusters hold in another cohort",
        "fit expression -o FOLDER ",
        "results/ second.tsv --clinical second.csv --time OS.time --event OS -o replicated/",
    )
    flags.add_cohort(replicate, align="cohort")
    flags.add_output(
        replicate, required=True, help="gets the predictions, tables and replication.html"
    )
    flags.add_reading(replicate)
    flags.add_design(replicate.add_argument_group("the new cohort's design").add_argument)
    flags.add_survival(replicate, report=True)

    report = command(
        "report",
        "write the report of a saved fit",
        "fit ",
        "results/ --compare stage -o stage.html",
    )
    flags.add_fit(report)
    flags.add_output(report, metavar="FILE", help="default: report.html beside the fit")
    flags.add_survival(report, report=True)

    gene = command("gene", "show what a fit knows of one gene", "fit GENE ", "results/ FOXM1")
    flags.add_fit(gene)
    gene.add_argument("gene", help="its id or symbol")
    gene.add_argument("--n-top", type=types.whole(1), default=10, metavar="N", help="default: 10")
    flags.add_output(gene, metavar="FILE", help="draw it too, as .pdf, .svg or .png")

    contrast = command(
        "contrast",
        "test a fit's programmes, activities and genes by a formula",
        "fit FORMULA ",
        'results/ "~ condition * time" --block donor -o contrast.tsv',
    )
    flags.add_fit(contrast)
    contrast.add_argument("formula", help="of the samples' annotations, as in R")
    contrast.add_argument("--term", help="the term to test (default: the last)")
    contrast.add_argument("--by", metavar="COLUMN", help="test within each of its categories")
    contrast.add_argument("--block", metavar="COLUMN", help="the donors (default: the fit's)")
    contrast.add_argument("--fdr", type=types.rate, default=0.05, help="default: 0.05")
    flags.add_output(contrast, metavar="FILE", help="gets the whole table, tab-separated")

    demo = command("demo", "analyse the breast tumours that come with mggm", "", "-o demo")
    flags.add_output(demo, default=Path("demo"), help="default: demo")
    return parser, dict(commands.choices)


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    parser, commands = _build()
    options, unknown = parser.parse_known_args(argv)
    command, given = commands[options.command], vars(options)
    if unknown:
        command.error(f"unrecognized arguments: {' '.join(unknown)}")
    if "expression" in given:
        options.expression = [options.expression, *given.get("more", [])]
        options.omics = types.omic_files(options.expression)
        if options.omics and len(options.omics) < len(options.expression):
            command.error("give every omic a name of its own, as in rna=a.tsv protein=b.tsv")
        options.expression = list(options.omics.values()) or options.expression
    if (given.get("time") is None) != (given.get("event") is None):
        command.error("--time and --event go together")
    if (given.get("survival_genes") or given.get("survival_fdr")) and options.time is None:
        command.error("choosing genes by survival needs --time and --event")
    if (given.get("adjust") or given.get("strata")) and options.time is None:
        command.error("--adjust and --strata need --time and --event")
    if (
        (files := given.get("expression"))
        and len(files) > 1
        and len(options.clinical or []) not in {0, 1, len(files)}
    ):
        command.error("give --clinical once, or once for each expression file")
    if given.get("held_out") and (options.time is None or options.groups or options.clusters == 1):
        command.error("--held-out needs --time and --event, and clusters that the fit finds itself")
    if given.get("categorical"):
        options.covariates = list(
            dict.fromkeys([*(options.covariates or []), *options.categorical])
        )
    # A report's advice is about the fit, and reads the same whichever command wrote it.
    named = [command, commands["fit"]] if options.command == "report" else [command]
    helps = "".join(one.format_help().partition("Example:")[0] for one in named)
    options.flags = re.findall(r"--[a-z-]+", helps)
    return options
