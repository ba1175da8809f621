"""The commands and their flags. Each imports its work late, so that ``--help`` is quick."""

import inspect
from pathlib import Path
from typing import Annotated, Any

import typer

import nccsf
from nccsf.cli.file_flags import SCREENING
from nccsf.cli.other_file import add_commands, add_with_flags

app = typer.Typer(
    help="Negative Control Causal Survival Forests: treatment effects from your own cohort.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _panel(title: str) -> Any:
    def flag(text: str, metavar: str | None = None, *names: str, **more: Any) -> Any:
        return typer.Option(
            *names, help=text, metavar=metavar, rich_help_panel=title, show_default=False, **more
        )

    return flag


_role = _panel("Columns (lists take commas, or the flag again)")
_study = _panel("The study")
_zero = _panel("Time zero: treatment that starts later, and delayed entry")
_work = _panel("Computing")
_coding = _panel("Rows, and the coding of treatment and follow-up")
_file = _panel("Reading the file")

Many = list[str] | None
Out = Annotated[Path, typer.Option(help="The folder for the results.", metavar="FOLDER")]
PresetFlag = Annotated[str, _work("quick (the default) or paper.", "NAME")]
Threads = Annotated[int | None, _work("Every core by default; results do not depend on it.", "N")]
DryRun = Annotated[
    bool, typer.Option("--dry-run", help="Show the roles, the coding and any warning; fit nothing.")
]


def _show_version(asked: bool) -> None:
    if asked:
        print(f"nccsf {nccsf.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", help="Show the version.", callback=_show_version, is_eager=True),
    ] = False,
) -> None:
    pass


# fmt: off
@app.command()
def fit(
    file: Annotated[Path, typer.Argument(help="CSV, TSV, Excel, Parquet, Stata, SAS, SPSS or R.")],
    out: Out,
    treatment: Annotated[str | None, _role(
        "Who was treated; not needed with --treatment-time.", "COLUMN", default_factory=lambda: None
    )],
    time: Annotated[str | None, _role(
        "Follow-up time (of several columns, the first with a value), or for --target mean the "
        "outcome.", "COLUMN", "--time", "--outcome"
    )] = None,
    event: Annotated[str | None, _role("Event or censored.", "COLUMN")] = None,
    outcome_proxies: Annotated[Many, _role("W: not changed by treatment.", "COLUMNS")] = None,
    treatment_proxies: Annotated[Many, _role("Z: no effect on the outcome.", "COLUMNS")] = None,
    covariates: Annotated[Many, _role("By default every other column.", "COLUMNS")] = None,
    exclude: Annotated[Many, _role("Columns not to read.", "COLUMNS")] = None,
    keep: Annotated[Many, _role("Use though they look like ids or copies.", "COLUMNS")] = None,
    clusters: Annotated[str | None, _role(
        "Rows that belong together.", "COLUMN", "--clusters", "--cluster"
    )] = None,
    weights: Annotated[str | None, _role(
        "Sampling weights.", "COLUMN", "--weights", "--weight"
    )] = None,
    ids: Annotated[Many, _role("Copied beside per-patient effects.", "COLUMNS", "--id")] = None,
    target: Annotated[str, _study(
        "rmst (the default), survival or mean; with competing risks, incidence or time_lost.",
        "TARGET",
    )] = "rmst",
    cause: Annotated[str | None, _study("Of competing events, the one to count.", "VALUE")] = None,
    horizon: Annotated[float | None, _study("In the units of --time.", "TIME")] = None,
    adverse: Annotated[int | None, _study("A binary outcome's bad value.", "0|1")] = None,
    methods: Annotated[Many, _study("By default nccsf,nccsf_moment,baseline.", "METHODS")] = None,
    main_method: Annotated[str | None, _study(
        "Gives the answer; nccsf_moment if it is fitted.", "METHOD"
    )] = None,
    propensity: Annotated[str | None, _study(
        "The known chance of treatment, as in a trial; with --reference, also a=1/2,b=1/4,c=1/4.",
        "NUMBER|COLUMN"
    )] = None,
    population: Annotated[Many, _study(
        "Also average over these patients.", "treated|overlap", "--population", "--populations"
    )] = None,
    subgroups: Annotated[Many, _study(
        "A column, or a rule such as sex=F or 'age>=65'.", "RULES", "--subgroups", "--subgroup"
    )] = None,
    randomised: Annotated[bool, _study(
        "Treatment was randomised.", None, "--randomised", "--randomized"
    )] = False,
    post_treatment: Annotated[Many, _study("Measured after treatment began.", "COLUMNS")] = None,
    time_unit: Annotated[str | None, _study("Such as days; none is assumed.", "UNIT")] = None,
    higher_is_better: Annotated[bool | None, _study(
        "Whether more of the target (time, risk, outcome) is good.", None,
        "--higher-is-better/--lower-is-better",
    )] = None,
    outcome_label: Annotated[str | None, _study("The event in words: death.", "TEXT")] = None,
    title: Annotated[str | None, _study("The report's title.", "TEXT")] = None,
    suppress_up_to: Annotated[int | None, _study(
        "Withhold counts up to this; 10 by default, 0 for none.", "N"
    )] = None,
    name: Annotated[str, _study("Names the YAML file; study by default.", "NAME")] = "study",
    preset: PresetFlag = "quick",
    trees: Annotated[int | None, _work("Trees a forest.", "N")] = None,
    replicates: Annotated[int | None, _work("Bootstrap replicates; 0 for none.", "N")] = None,
    n_repeats: Annotated[int | None, _work("Repeats of the cross-fitting.", "N")] = None,
    seed: Annotated[int | None, _work("Seed of the models.", "N")] = None,
    threads: Threads = None,
    where: Annotated[Many, _coding(
        "Keep only such rows: PARAMCD=OS, 'age>=18'.", "CONDITION"
    )] = None,
    treated: Annotated[Many, _coding("The treated arm.", "VALUE")] = None,
    control: Annotated[Many, _coding("The control arm; others are left out.", "VALUE")] = None,
    event_value: Annotated[Many, _coding("Marks an event.", "VALUE")] = None,
    censored_value: Annotated[Many, _coding("Marks censoring.", "VALUE")] = None,
    start_date: Annotated[str | None, _coding("In place of --time.", "COLUMN")] = None,
    end_date: Annotated[Many, _coding("The first of these that has a date.", "COLUMNS")] = None,
    date_format: Annotated[str | None, _coding("dmy, mdy, ymd or serial.", "ORDER")] = None,
    drop_incomplete: Annotated[bool, _coding(
        "Leave out rows with no treatment, outcome, cluster or weight.", None, "--drop-incomplete"
    )] = False,
    dismiss: Annotated[Many, _coding(
        "The doubt about the design that each raises does not apply.", "COLUMNS"
    )] = None,
    sheet: Annotated[str | None, _file(
        "The sheet, R data frame, SAS member or file in an archive to read.", "NAME"
    )] = None,
    encoding: Annotated[str | None, _file("Such as cp1250.", "NAME")] = None,
    delimiter: Annotated[str | None, _file("A character, tab, space or spaces.", "CHAR")] = None,
    decimal: Annotated[str | None, _file("The decimal mark.", ".|,")] = None,
    header_row: Annotated[int | None, _file("The row with the names.", "N")] = None,
    skip_rows: Annotated[Many, _file("Rows that are not patients.", "N,N")] = None,
    fill_short_rows: Annotated[bool, _file(
        "Cells that a row lacks at its end are missing values.", None, "--fill-short-rows"
    )] = False,
    rename: Annotated[Many, _file("Name a column by its position.", "N=NAME")] = None,
    missing: Annotated[Many, _file("Means unknown, in any column.", "VALUE")] = None,
    replace: Annotated[Many, _file("Change a value in one column.", "COLUMN:OLD=NEW")] = None,
    detection_limit: Annotated[str | None, _file(
        "Read <0.1 as the limit, half of it, or missing.", "limit|half|missing"
    )] = None,
    numeric: Annotated[Many, _file("Read as numbers.", "COLUMNS")] = None,
    categorical: Annotated[Many, _file("Read as categories.", "COLUMNS")] = None,
    case_sensitive: Annotated[Many, _file("Aa and AA are different.", "COLUMNS")] = None,
    dry_run: DryRun = False,
    negative_control: Annotated[Many, _role(
        "Outcomes that treatment cannot affect: a yes or no, or TIME:EVENT.", "OUTCOMES",
        "--negative-control", "--negative-controls",
    )] = None,
    treatment_time: Annotated[str | None, _zero(
        "When treatment started: a time or a date, empty for never.", "COLUMN"
    )] = None,
    landmarks: Annotated[Many, _zero(
        "When to compare those who have started with those who have not yet; suggested if left "
        "out.", "TIMES", "--landmarks", "--landmark"
    )] = None,
    entry: Annotated[str | None, _zero(
        "When observation began (delayed entry), or each start and stop row's start.", "COLUMN"
    )] = None,
    event_free_at: Annotated[float | None, _zero(
        "With --entry: estimate for those who are event-free at this time.", "TIME"
    )] = None,
    drop_never_at_risk: Annotated[bool, _zero(
        "Leave out rows that leave no later than they enter.", None, "--drop-never-at-risk"
    )] = False,
    reference: Annotated[str | None, _coding(
        "Compare up to 8 arms with this one: all of them, or each --treated.", "VALUE"
    )] = None,
) -> None:
    # fmt: on
    """Estimate a treatment's effect from a table, and write a report."""
    flags = dict(locals())
    from nccsf.cli.fit import prepare
    from nccsf.cli.run import check_destination, check_plan, print_omissions, run_and_record

    check_destination(out, name, threads)
    study, roles = prepare(flags)
    plan = check_plan(study, name, preset)
    print(roles)
    if dry_run:
        print_omissions(plan)
    else:
        run_and_record(study, out, name, preset, threads)


@app.command()
def run(
    study: Annotated[Path, typer.Argument(help="A study's YAML file, such as one from nccsf fit.")],
    out: Out,
    preset: PresetFlag = "quick",
    threads: Threads = None,
    dry_run: DryRun = False,
) -> None:
    """Run one study from its YAML file; this repeats a fit."""
    from nccsf.cli.run import (
        check_destination,
        check_plan,
        preview,
        print_omissions,
        run_and_record,
    )
    from nccsf.study import read_study

    content = read_study(study)
    check_destination(out, study.stem, threads, origin=study)
    # The bundled cohorts raise no question, and raw tables are too large to load twice.
    if dry_run or not content.cohort.curated:
        print(preview(content, study.stem, preset, threads))
    if dry_run:
        print_omissions(check_plan(content, study.stem, preset))
    else:
        run_and_record(content, out, study.stem, preset, threads, origin=study)


def screen(
    candidates: Annotated[
        Many, _role("'dx_*' matches many. By default all but --covariates.", "COLUMNS")
    ] = None,
    top: Annotated[int, _study("How many to compare in pairs; 10 by default.", "N")] = 10,
    **flags: Any,
) -> None:
    """Rank candidate proxies by what they say of a hidden cause of treatment and outcome.

    Given a study's YAML file, it screens that cohort: by default its flags of codes and proxies.
    """
    from nccsf.cli.screen import run_screen

    defaults = {name: each.default for name, each in inspect.signature(fit).parameters.items()}
    run_screen(defaults | flags | {"candidates": candidates, "top": top})


add_with_flags(app, screen, fit, SCREENING)
add_commands(app, fit)


@app.command()
def init(folder: Annotated[Path, typer.Argument(help="The project's folder.")]) -> None:
    """Make a project folder in which snakemake runs the bundled studies and your own."""
    from nccsf.cli.project import make_project

    print(make_project(folder))


@app.command()
def example(
    file: Annotated[Path, typer.Argument(help="The CSV file to write.")],
    event_tables: Annotated[
        bool, typer.Option("--event-tables", help="Write a folder of synthetic claims instead.")
    ] = False,
) -> None:
    """Write a real cohort to practise on: right heart catheterisation in intensive care."""
    from nccsf.cli.project import write_claims, write_example

    print(write_claims(file) if event_tables else write_example(file))


@app.command()
def verify(
    a: Annotated[Path, typer.Argument(help="A folder of results.")],
    b: Annotated[Path, typer.Argument(help="Another.")],
    rtol: Annotated[
        float,
        typer.Option("--rtol", "--tolerance", help="The share by which numbers may differ."),
    ] = 0.0,
) -> None:
    """Name what differs between two folders of results; exit with 1 if anything does."""
    from nccsf.results.verify import compare

    differences = compare(a, b, rtol)
    same = f"The results agree within {rtol:g}." if rtol else "The results are identical."
    print("\n".join(differences) or same)
    raise typer.Exit(1 if differences else 0)
