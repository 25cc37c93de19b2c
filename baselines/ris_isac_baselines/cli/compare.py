"""Score policies on identical episodes."""

import argparse
import json
import shlex

from ris_isac_baselines.cli import options
from ris_isac_baselines.evaluation.compare import BASELINE, compare
from ris_isac_baselines.policies.registry import CLASSICAL, POLICY_NAMES
from ris_isac_baselines.reports import tables
from ris_isac_baselines.task import Task
from ris_isac_gym import make_scenario
from ris_isac_gym.data import write_json, write_text

_OUTPUTS = {
    "json": "write every figure, with the scenario, seeds and versions",
    "csv": "write the table as CSV",
    "latex": "write the table as a LaTeX tabular",
    "report": "write a self-contained HTML page with plots",
}


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--policies",
        metavar="A,B",
        help=f"any of {', '.join(POLICY_NAMES)}; a run folder or agent file; an SB3 zip (which "
        "runs its pickle); or module:factory. LABEL=A renames a row. Default: all that suit",
    )
    add("--episodes", type=int, default=20, metavar="N", help="default: %(default)s")
    add("--seed", type=int, default=0, metavar="S", help="episode i has seed S + i (default: 0)")
    add("--baseline", default=BASELINE, metavar="A", help="for the paired differences")
    options.add_scenario_options(parser)
    for name, help_text in _OUTPUTS.items():
        add(f"--{name}", metavar="FILE", help=help_text)


def run(arguments: argparse.Namespace) -> None:
    task = options.task_from(arguments)
    policies = None if arguments.policies is None else options.labelled_policies(arguments.policies)
    names = [*(policies or {}).values(), arguments.baseline]
    outputs = {f"--{name}": getattr(arguments, name) for name in _OUTPUTS}
    options.check_outputs(outputs, options.input_files(arguments, task, names))
    result = compare(
        policies,
        task,
        arguments.episodes,
        arguments.seed,
        baseline=arguments.baseline,
        progress=not arguments.quiet,
    )
    result["command"] = _command(arguments, task, ",".join(result["policies"]))
    print(tables.text_table(result, list(CLASSICAL)))
    if arguments.json:
        write_json(arguments.json, result)
    if arguments.csv:
        write_text(arguments.csv, tables.result_csv(result))
    if arguments.latex:
        write_text(arguments.latex, tables.latex_table(result))
    if arguments.report:
        from ris_isac_baselines.reports.page import html_report

        write_text(arguments.report, html_report(result, list(CLASSICAL)))


def _command(arguments: argparse.Namespace, task: Task, defaults: str) -> str:
    """A command that repeats the run without the scenario file, which may change."""
    words = ["ris-isac", "compare", "--env", task.env_id]
    words += [f"--policies={arguments.policies or defaults}"]
    words += ["--episodes", str(arguments.episodes), "--seed", str(arguments.seed)]
    if arguments.baseline != BASELINE:
        words += [f"--baseline={arguments.baseline}"]
    for key, value in task.scenario.differences(make_scenario(None, task.env_id)).items():
        words += ["--set", f"{key}={json.dumps(value, ensure_ascii=False)}"]
    return shlex.join(words)
