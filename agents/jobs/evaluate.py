"""An evaluation or a merge, from its settings to its folder."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import gymnasium as gym

import leo_env
from agents.evaluation.config import EvaluateConfig
from agents.evaluation.entries import Part, by_name, load_entries
from agents.evaluation.highest_load import HighestLoads, Limits, highest_loads
from agents.evaluation.merge import merge
from agents.evaluation.results import RUN_OF, RUNS, SPLIT, Row, entry_of
from agents.evaluation.run import Run, run
from agents.evaluation.tuned import tune_all
from agents.reporting.publish import publish
from agents.reporting.scores import tabulate
from agents.runs.console import console
from agents.runs.files import resume_setting
from agents.runs.folder import run_folder
from agents.suite.entries import name_of, parts_of, warn_of_few_runs
from agents.suite.leaderboard import leaderboard_values
from agents.suite.scores import suite_episodes
from agents.suite.tasks import ATTACHMENT, SCHEDULING, TEST, tasks_of
from leo_env import InputError


class EntriesFailedError(InputError):
    """The others were played and reported."""

    def __init__(self, done: Run) -> None:
        super().__init__("\nerror: ".join(outcome.message for outcome in done.failures))
        self.done = done


def parts_for(config: EvaluateConfig) -> list[Part]:
    """Bad policies and files fail here, before a folder is made."""
    if not config.suite:
        attachments = config.attachments if config.constellation else ()
        return [plain_part(config, by_name(config.policies), by_name(attachments))]
    kind = ATTACHMENT if config.constellation else SCHEDULING
    entries = by_name(config.attachments if config.constellation else config.policies, name_of)
    tasks = tasks_of(config.suite, kind, config.tasks, config.split)
    leaderboard_values(config.against, tasks[0])
    return parts_of(entries, tasks)


def plain_part(config: EvaluateConfig, policies: dict[str, Any], rules: dict[str, Any]) -> Part:
    entries = load_entries(policies, rules)
    if rules:
        leo_env.parallel_env(config.scenario)
    else:
        gym.make("LeoDownlink-v0", scenario=config.scenario)
    seeds = range(config.seed, config.seed + config.episodes)
    return Part(config.scenario, seeds, entries, link=config.link)


def evaluate(
    config: EvaluateConfig,
    parts: Sequence[Part],
    command: str,
    swept: str = "",
    quiet: bool = False,
) -> Run:
    """Play into the run's folder, and report there. `swept` names this job's values in a sweep."""
    with run_folder(config, "evaluate") as folder:
        try:
            tuned, loads = list[Row](), None
            if config.tune:
                parts, tuned = _tuned(config, folder, quiet)
            done = run(parts, folder, config.workers, config.trace, show_progress=not quiet)
            if config.highest_load:
                limits = Limits(config.within_ms, config.within_drop_rate)
                loads = highest_loads(parts[0], done, limits, config.workers, not quiet)
            _report(config, done, folder, command, swept, quiet, tuned, loads)
        except KeyboardInterrupt:
            console.print(
                f"Stopped, keeping finished episodes. Carry on with {resume_setting(folder)}"
            )
            raise
        if done.failures:
            raise EntriesFailedError(done)
    return done


def _tuned(config: EvaluateConfig, folder: Path, quiet: bool) -> tuple[list[Part], list[Row]]:
    """What to play, and the rows of tuned.csv."""
    if (config.workers or 1) > 1:
        warnings.warn("tuning plays in one process: workers is for what follows", stacklevel=1)
    rules = by_name(config.attachments if config.constellation else ())
    tuned = tune_all(by_name(config.policies), rules, config.scenario, folder, not quiet)
    return [plain_part(config, tuned.policies, tuned.attachments)], tuned.rows


def _report(
    config: EvaluateConfig,
    done: Run,
    folder: Path,
    command: str,
    swept: str,
    quiet: bool,
    tuned: list[Row],
    loads: HighestLoads | None,
) -> None:
    reported, scores = done.finished, None
    if config.suite:  # the scores are of all that the folder holds
        episodes = suite_episodes(done.results)
        scores = tabulate(done.results, episodes, config.against)
        reported = {
            (row["scenario"], entry_of(row)): task.seeds
            for tasks in episodes.values()
            for task, rows in tasks.items()
            for row in rows
        }
    if len(results := done.results.only(reported)):
        failures = [outcome.message for outcome in done.failures]
        publish(
            results, folder, command, config.reference, failures, swept, quiet, scores, tuned, loads
        )


def merge_below(config: EvaluateConfig, command: str) -> None:
    """Whatever is refused is refused before a folder is made."""
    results = merge(Path(str(config.merge)))
    scores = tabulate(results, suite_episodes(results), config.against)
    if config.against and not scores:
        raise InputError(f"against needs a suite's scores, and there are none below {config.merge}")
    rows = [rows[0] for rows in results.groups().values()]
    names = {row.get(key) for row in rows for key in ("policy", "attachment")}
    if config.reference and config.reference not in names:
        raise InputError(
            f"reference {config.reference!r} is not among the policies below {config.merge}"
        )
    split = next((row[SPLIT] for row in rows if SPLIT in row), TEST)
    if "split" in config.model_fields_set and config.split != split:
        raise InputError(
            f"the results below {config.merge} are not of the {config.split} split: leave out "
            "split, because a merge keeps that of its results"
        )
    for name, count in {row[RUN_OF]: row[RUNS] for row in rows if RUN_OF in row}.items():
        warn_of_few_runs(name, count)
    with run_folder(config.model_copy(update={"split": split}), "evaluate") as folder:
        results.save(folder)
        publish(results, folder, command, config.reference, scores=scores)
