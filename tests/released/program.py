"""A user's program for release 0.1.0. It names every public function, class, argument, attribute and flag.

Never edit it to suit a change: it stands for what users have written. It runs in an empty folder, and prints
figures that `figures.json` holds as that release gave them.
"""

import contextlib
import dataclasses
import io
import json
import os
import sys
from importlib.metadata import entry_points

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from matplotlib.figure import Figure
from scipy.optimize import LinearConstraint
from sklearn.linear_model import LassoCV

import tlcp_mip
from tlcp_mip import (
    ApproximateCpRegressor,
    ApproximateTLCpRegressor,
    CpRegressor,
    InputError,
    Problem,
    Result,
    SolverError,
    Status,
    TLCpRegressor,
    build_model,
    compare,
    datasets,
    export_model,
    load_model,
    plots,
    save_model,
    solve,
    theory,
    tune,
    validate,
)

figures = {}


def keep(name, *values):
    figures[name] = [item for value in values for item in np.ravel(value).tolist()]


def table(seed):
    random = np.random.RandomState(seed)
    frame = pd.DataFrame(random.normal(size=(60, 5)).round(3), columns=list("abcde"))
    frame["site"] = random.choice(["north", "south", "east"], 60)
    return frame, (frame.a - frame.c + 2 * (frame.site == "north") + random.normal(size=60)).round(3).rename("y")


def refused(kind, work):
    try:
        work()
    except kind:
        return True
    return False


(X, y), (Z, z) = table(0), table(1)
tasks = [(frame.iloc[:, :5].to_numpy(), response.to_numpy()) for frame, response in [(X, y), (Z, z)]]
weights = np.arange(60) % 3 + 1.0
assert isinstance(tlcp_mip.__version__, str)

# The exact layer.
rules = {
    "include": [0],
    "exclude": [1],
    "groups": [0, 1, 2, 3, 3],
    "min_size": 1,
    "max_size": 4,
    "names": list("abcde"),
    "constraints": LinearConstraint([1, 0, 1, 1, 0], 0, 2),
}
problem = Problem(tasks=tasks, weights=[1, 0.5], coupling=10, penalty=3, ridge=0.1, notes=["made up"], **rules)
keep("problem", problem.n_tasks, problem.n_features, problem.weights, problem.coupling, problem.penalty, problem.ridge)
keep("rules", problem.include, problem.exclude, problem.groups, problem.min_size, problem.max_size)
keep("more", problem.constraints.A, problem.names, problem.notes, [(A.sum(), b.sum()) for A, b in problem.tasks])
keep("pair", problem.tasks[1][0].shape, isinstance(problem.tasks[0], tuple))
result = solve(
    problem=problem,
    solver="highs",
    time_limit=60,
    gap=0.0,
    threads=1,
    options={"random_seed": 1},
    progress=False,
    n_best=2,
    formulation="outer",
)
keep("result", result.status, result.support, result.coef, result.objective, result.bound, result.gap, result.solver)
keep("lists", *result.best[1], result.trace[-1][1:], result.notes, result.seconds > 0)
keep("own result", Result(Status.TIME_LIMIT, result.support, result.coef, 2.0, 1.0, "mine", 0.1, [], [], []).gap)
for name in ("auto", "search", "enumerate"):
    keep(name, solve(dataclasses.replace(Problem(tasks, [1, 2], 5.0, 2.0), max_size=2), name).objective)
names = "OPTIMAL INFEASIBLE TIME_LIMIT INTERRUPTED GAP_LIMIT SOLVER_LIMIT UNVERIFIED APPROXIMATE"
keep("statuses", [Status[name].value for name in names.split()])
keep("errors", refused(InputError, lambda: Problem([])), refused(SolverError, lambda: solve(problem, "nothing")))
keep("kinds of error", issubclass(InputError, ValueError), issubclass(SolverError, RuntimeError))
tuned = tune(tasks=tasks, criterion="bic", tuning="paper", noise_variance=[1, 2], delta=np.full(5, 0.1), **rules)
keep("tune", tuned.weights, tuned.coupling, tuned.penalty, tune(tasks, 3, "evidence").ridge, tune(tasks).penalty)
model = build_model(problem=problem)
model.mine = pyo.Constraint(expr=model.z[2] <= 0)
keep("pyomo", solve(model, "highs").support, pyo.value(model.objective), pyo.value(model.w[1, 0]))
export_model(problem=problem, path="model.lp")
keep("export", os.path.getsize("model.lp") > 0)

# Estimators.
shared = {"criterion": "aic", "fit_intercept": True, "standardize": True, "noise_variance": 1.0}
exact = {
    **shared,
    "tuning": "paper",
    "solver": "auto",
    "include": ["a"],
    "exclude": "b",
    "groups": [["d", "e"]],
    "min_size": 1,
    "max_size": 5,
    "constraints": ["3*a + 2 c + site*1 <= 7", "d <= a"],
    "n_best": 2,
    "time_limit": 60,
    "gap": 0.0,
    "threads": 1,
    "options": None,
    "progress": False,
}
rough = {**shared, "cutoff": True, "order": ["site", *"edcba"]}
sources = {"other": (Z, z, weights)}
estimators = {
    "cp": CpRegressor(**exact).fit(X=X, y=y, sample_weight=weights),
    "tlcp": TLCpRegressor(max_dissimilarity=5, **exact).fit(X=X, y=y, sources=sources, sample_weight=weights),
    "by position": TLCpRegressor("hq", "evidence", "enumerate").fit(X, y, [(Z, z)], weights),
    "rough cp": ApproximateCpRegressor(**rough).fit(X=X, y=y, sample_weight=weights),
    "rough tlcp": ApproximateTLCpRegressor(max_dissimilarity=None, **rough).fit(
        X, y, sources=sources, sample_weight=weights
    ),
}
for name, fit in estimators.items():
    keep(name, fit.coef_, fit.intercept_, fit.coef_names_, fit.support_, fit.result_.objective, fit.problem_.penalty)
    keep(f"{name}: use", fit.predict(X=Z)[:3], fit.score(Z, z), fit.transform(Z).shape, fit.get_support(), fit.notes_)
    keep(f"{name}: names", fit.get_feature_names_out(), fit.feature_names_in_, fit.n_features_in_)
    keep(f"{name}: summary", fit.summary().splitlines()[0], fit.set_params(**fit.get_params()) is fit)
fit = estimators["tlcp"]
columns = ["size", "objective", "rss", "cp", "aic", "bic", "adj_r2"]
keep("subsets", estimators["cp"].best_subsets(n=2)[columns], *estimators["cp"].best_subsets(2)["features"])
keep("path", fit.size_path(n_best=2)["objective"], fit.size_path()["status"])

save_model(model=fit, path="model.json")
save_model(load_model(path="model.json"), "again.json")
saved = load_model("again.json")
keep(
    "saved",
    saved.predict(X=Z)[:3],
    saved.selected,
    saved.intercept_,
    saved.columns,
    saved.missing,
    saved.fit["objective"],
)
for term in saved.terms:
    levels = term.categories
    keep(f"term {term.name}", term.coefficients, *([levels.levels, levels.baseline, levels.shares] if levels else []))
keep("saved summary", saved.summary().splitlines()[0])

# Studies, plots, theory and data sets.
comparison = compare(
    X=X,
    y=y,
    sources=[(Z, z)],
    methods=["Cp", "pooled Cp", "TLCp paper", "TLCp evidence", "cutoff", "lasso", "pooled lasso"],
    estimators={"mine": LassoCV()},
    splits=2,
    train_rows=40,
    test_rows=10,
    criterion="bic",
    time_limit=60,
    random_state=1,
    n_jobs=1,
    scheduler=None,
    progress=False,
)
keep(
    "compare",
    comparison.table["unexplained"][:5],
    comparison.frequencies["Cp"],
    comparison.train_rows,
    comparison.test_rows,
)
keep("compare more", comparison.scores.shape[0], comparison.tests(baseline="cutoff")["p"].iloc[0], comparison.notes)
keep("compare text", [bool(text()) for text in (comparison.summary, comparison.headline, comparison.design)])
validation = validate(
    X=X,
    y=y,
    sources=[(Z, z)],
    candidates={"guess": ["a", "b"], "rough": ApproximateTLCpRegressor()},
    exact=TLCpRegressor(tuning="paper"),
    resamples=2,
    train_rows=50,
    random_state=1,
    n_jobs=1,
    progress=False,
)
keep("validate", validation.table["refit_excess"], validation.overview["missed"], validation.proved, validation.notes)
keep("validate text", bool(validation.summary()), bool(validation.headline()), validation.differences())
for plot, arguments in {
    plots.plot_coefficients: {"model": fit},
    plots.plot_size_path: {"path": fit.size_path()},
    plots.plot_predictions: {"model": fit, "X": X, "y": y},
    plots.plot_progress: {"result": result},
    plots.plot_validation: {"validation": validation},
    plots.plot_comparison: {"comparison": comparison},
    plots.plot_frequencies: {"comparison": comparison},
}.items():
    ax = Figure().subplots()
    keep(plot.__name__, plot(**arguments, ax=ax) is ax)
noise = {"n": 20, "m": 30, "sigma": 1.1, "source_sigma": 0.9, "criterion": "ric"}
for function in (theory.selection_probability, theory.mean_squared_error, theory.source_benefit):
    keep(function.__name__, function(beta=[0.3, 0], delta=0.1, **noise))
keep("levels", theory.significance_level(**noise), theory.critical_point(features=4, **noise))
os.environ["TLCP_DATA"] = "."  # an empty folder, so that nothing is downloaded
keep("furnace", refused(InputError, datasets.load_furnace), datasets.Dataset(X=X, y=y, sources={})._fields)
for load in (datasets.load_parkinsons, datasets.load_school):
    keep(load.__name__, refused(InputError, lambda load=load: load(target=1, sources=[2])))


# The command.
def tlcp(line):
    (entry,) = entry_points(group="console_scripts", name="tlcp")
    sys.argv, out = ["tlcp", *line.split()], io.StringIO()
    with contextlib.redirect_stdout(out):
        try:
            entry.load()()
        except SystemExit as ended:
            code = ended.code
    assert not code, line
    return out.getvalue()


X.assign(y=y).to_csv("a.csv", index=False)
Z.assign(y=z).rename(columns={"a": "first"}).to_csv("b.csv", index=False)
pd.concat([X.assign(y=y, unit=1), Z.assign(y=z, unit=2)]).to_csv("all.csv", index=False)
pd.DataFrame({"name": ["a", "c"], "value": [1.5, -1.5]}).to_csv("c.csv", index=False)
READING = "--missing -999 --sheet 1 --encoding utf-8 --delimiter , --decimal . --header yes --skip-rows 0 --match name"
FILES = f"a.csv --response y --source b.csv --rename first=a --features a,b,c,d,e,site --categorical site {READING}"
SPLIT = "all.csv --response y --task-column unit --target 1 --sources 2 --drop e"
MODELLING = (
    "--criterion bic --tuning paper --noise-variance 1,1 --max-dissimilarity 9 --intercept --include a --exclude b "
    "--group c,d --min-size 1 --max-size 5 --constraint a+site<=2"
)
SOLVING = "--solver highs --time-limit 60 --gap 0 --threads 1"
for name, data in {"files": FILES, "split": SPLIT}.items():
    found = json.loads(
        tlcp(f"fit {data} {MODELLING} {SOLVING} --method exact --best 2 --json --save m.json --report r.html")
    )
    keys = (
        "status solver objective bound gap response rows features criterion tuning selected intercept runners_up_proved"
    )
    keep(f"fit {name}", *(found[key] for key in keys.split()), found["seconds"] > 0, found["notes"])
    keep(f"fit {name}: parts", *(list(found[key].values()) for key in ("coefficients", "loss_without")))
    keep(
        f"fit {name}: lists",
        *found["sources"][0].values(),
        *found["best"][1].values(),
        *found["runners_up"][0].values(),
    )
    tlcp(f"export {data} {MODELLING} --output m.mps")
    tlcp(f"predict m.json b.csv --rename first=a {READING} --output out.csv")
    keep(f"predict {name}", pd.read_csv("out.csv")["prediction"][:3])
    extras = "--lasso --support a,c --coefficients c.csv --resamples 2 --train-rows 50 --seed 1 --json --report v.html"
    keep(f"validate {name}", json.loads(tlcp(f"validate {data} {MODELLING} {SOLVING} {extras}"))["runs"][0]["optimum"])
    extras = (
        "--methods Cp,cutoff --splits 2 --train-rows 40 --test-rows 9 --criterion 3 --time-limit 60 --seed 1 --jobs 1"
    )
    found = json.loads(tlcp(f"compare {data} {extras} --scheduler= --json --report c.html"))
    keep(f"compare {name}", found["methods"][0]["unexplained"], found["train_rows"], found["test_rows"])
for flags in ("--method cutoff", "--method approximate --no-intercept", "--tuning evidence", "--tuning auto"):
    keep(flags, json.loads(tlcp(f"fit a.csv --response y --match position {flags} --json"))["objective"])
keep("others", [bool(tlcp(line)) for line in ("demo", "solvers", "--version", "--help")])

print(json.dumps(figures))
