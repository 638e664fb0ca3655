"""The options that several commands share. Nothing heavy is imported here, so that --help is quick.

Typer makes a flag of each field. Those of a fit mirror the declaration in `_fitting/options.py`, which is too heavy to
import here, and which says how to add one.
"""

from dataclasses import dataclass
from enum import StrEnum
from typing import Annotated

from typer import Argument, Option


class Match(StrEnum):
    NAME = "name"
    POSITION = "position"


class Tuning(StrEnum):
    AUTO = "auto"
    PAPER = "paper"
    EVIDENCE = "evidence"
    CV = "cv"


class Standardize(StrEnum):
    AUTO = "auto"
    COMMON = "common"


class Method(StrEnum):
    EXACT = "exact"
    CUTOFF = "cutoff"
    APPROXIMATE = "approximate"


Words = list[str] | None  # the values of a flag that may be repeated
JsonFlag = Annotated[bool, Option("--json", help="Print one JSON object.")]
ReportPath = Annotated[str | None, Option(metavar="FILE.html", help="Write a self-contained HTML report.")]
Seed = Annotated[int, Option(min=0, help="Seed of the random draws.")]
TrainRows = Annotated[int | None, Option(min=2, help="Target rows in each fit.")]
CriterionName = Annotated[str, Option(help="cp, aic, aicc, bic, hq, ric, or the price of a feature.")]
TuningName = Annotated[Tuning, Option(help="evidence is for few rows, and cv for more features than rows.")]
TimeLimit = Annotated[float | None, Option(min=0, metavar="SECONDS", help="Stop a solve with the best subset so far.")]
Positive = Annotated[bool, Option("--positive", help="No coefficient may be negative.")]
Bounds = Annotated[
    Words, Option(metavar="[A,B=]LOW:HIGH", help="Such as 'dose=0:', or '-1:1' for all. It holds where selected.")
]
CoefficientConstraints = Annotated[Words, Option(metavar="RULE", help="Such as 'a + b + c = 1' or 'sum <= 2'.")]


@dataclass
class Reading:
    """How to read the files. A value applies to every file, and FILE=VALUE applies it to one."""

    missing: Annotated[Words, Option(metavar="[FILE=]VALUE", help="This value marks a missing one.")] = None
    not_missing: Annotated[Words, Option(metavar="[FILE=]VALUE", help="In text, this is a level, such as NA.")] = None
    sheet: Annotated[Words, Option(metavar="[FILE=]NAME", help="The sheet of a workbook.")] = None
    encoding: Annotated[Words, Option(metavar="[FILE=]NAME", help="Such as cp1252 or gb18030.")] = None
    delimiter: Annotated[Words, Option(metavar="[FILE=]MARK", help="One character, 'tab' or 'space'.")] = None
    decimal: Annotated[Words, Option(metavar="[FILE=]MARK", help="The decimal mark: . or ,")] = None
    header: Annotated[Words, Option(metavar="[FILE=]yes|no", help="Whether the columns have names.")] = None
    skip_rows: Annotated[Words, Option(metavar="[FILE=]N", help="Rows to ignore at the top.")] = None
    keep_rows: Annotated[bool, Option("--keep-rows", help="Skip no row as a total or a remark.")] = False
    date_order: Annotated[Words, Option(metavar="[FILE=]dmy|mdy", help="How to read a date such as 01/02/2024.")] = None
    rename: Annotated[Words, Option(metavar="OLD=NEW", help="Rename a column in any file that has it.")] = None
    match: Annotated[Match, Option(help="How columns are matched across files.")] = Match.NAME


@dataclass
class Inputs:
    """The files, and the roles of their columns."""

    file: Annotated[str, Argument(help="The target: CSV, TSV, text, Excel or Parquet; - for standard input.")]
    response: Annotated[str, Option(metavar="COLUMN", help="The column to predict.")]
    source: Annotated[Words, Option(metavar="FILE", help="A similar task. Repeat it for more.")] = None
    task_column: Annotated[str | None, Option(metavar="COLUMN", help="Splits one file into tasks.")] = None
    target: Annotated[str | None, Option(metavar="VALUE", help="The target's value in --task-column.")] = None
    sources: Annotated[Words, Option(metavar="A,B", help="The sources' values there. Default: all others.")] = None
    features: Annotated[Words, Option(metavar="A,B", help="Use only these columns.")] = None
    drop: Annotated[Words, Option(metavar="A,B", help="Ignore these columns.")] = None
    categorical: Annotated[Words, Option(metavar="A,B", help="Treat these columns as categories.")] = None
    log: Annotated[Words, Option(metavar="A,B", help="Use the logarithm of these features, or of the response.")] = None
    squares: Annotated[Words, Option(metavar="all|A,B", help="Offer these squares too.")] = None
    interactions: Annotated[Words, Option(metavar="all|A:B,A:C", help="Offer these products too.")] = None
    hierarchy: Annotated[bool, Option(help="A square or an interaction needs its main effects.")] = True


@dataclass
class Modelling:
    """The options of a fit that define its problem."""

    criterion: CriterionName = "cp"
    tuning: TuningName = Tuning.AUTO
    noise_variance: Annotated[
        str | None, Option(metavar="V[,V]", help="Known noise: one, or one per task. per-subset gives R's AIC and BIC.")
    ] = None
    max_dissimilarity: Annotated[float, Option(min=0, help="Leave out sources further off; inf keeps all.")] = 3.0
    standardize: Annotated[Standardize, Option(help="common: one scale for all tasks.")] = Standardize.AUTO
    intercept: Annotated[bool, Option(help="Give each task an intercept.")] = True
    include: Annotated[Words, Option(metavar="A,B", help="These must be selected.")] = None
    exclude: Annotated[Words, Option(metavar="A,B", help="These must not be selected.")] = None
    group: Annotated[Words, Option(metavar="A,B", help="These enter together. Repeat it for more groups.")] = None
    min_size: Annotated[int | None, Option(min=0, help="Select at least this many.")] = None
    max_size: Annotated[int | None, Option(min=0, help="Select at most this many.")] = None
    constraint: Annotated[Words, Option(metavar="RULE", help="Such as '3*a + 2*b <= 4' or 'ab <= a'.")] = None
    positive: Positive = False
    bound: Bounds = None
    coefficient_constraint: CoefficientConstraints = None


@dataclass
class Solving:
    """The options of a fit that say how its problem is solved."""

    solver: Annotated[str, Option(help="auto, search, enumerate, highs, or any Pyomo solver.")] = "auto"
    time_limit: TimeLimit = None
    gap: Annotated[float, Option(min=0, help="Accept this relative gap.")] = 0.0
    threads: Annotated[int | None, Option(min=1, help="Default: all cores.")] = None
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Spread the search over this Dask cluster.")] = None


@dataclass
class Outcome:
    """What `tlcp fit` is to produce."""

    method: Annotated[Method, Option(help="cutoff and approximate prove nothing, but take any size.")] = Method.EXACT
    all_tasks: Annotated[bool, Option("--all-tasks", help="A model for every value of --task-column.")] = False
    intervals: Annotated[bool, Option("--intervals", help="Prepare prediction intervals, by extra fits.")] = False
    best: Annotated[int, Option(min=1, metavar="N", help="List the N best subsets.")] = 1
    runners_up: Annotated[int, Option(min=0, metavar="N", help="Without --best, from a second solve of up to 2 s.")] = 3
    as_json: JsonFlag = False
    save: Annotated[str | None, Option(metavar="FILE.json", help="Save the model for tlcp predict.")] = None
    report: ReportPath = None
    certificate: Annotated[
        str | None, Option(metavar="FILE.npz", help="Write a proof for tlcp verify. It contains the data.")
    ] = None
