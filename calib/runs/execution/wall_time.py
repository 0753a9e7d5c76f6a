"""The wall time of a queue's jobs, against the time that a run may take."""

import re

from calib.runs.keys import ClusterKeys, CommandKeys

_DEFAULT = "00:30:00"  # dask-jobqueue's
_DIRECTIVE = {"slurm": r"(?:^|\s)(?:-t\s*|--time[=\s]+)(\S+)", "pbs": r"walltime=([\d:]+)"}


def wall_time_problem(keys: CommandKeys) -> str | None:
    """Return what is wrong if a job would end before its run may."""
    if keys.cluster is None or keys.timeout is None:
        return None
    text, is_given = _wall_time(keys.cluster)
    limit = seconds(text, keys.cluster.kind)
    if not limit or limit >= keys.timeout:
        return None
    return (
        f"simulator.cluster.walltime: {'' if is_given else 'the default, '}'{text}', is {limit:g} s, less "
        f"than the timeout of {keys.timeout:g} s, so the queue would end a slow run every time. Raise "
        "walltime, or lower timeout."
    )


def seconds(text: str, kind: str) -> int | None:
    """Return a wall time as the queue reads it. It is 0 or None if there is no limit that we can tell."""
    match = re.fullmatch(r"(?:(\d+)-)?(\d+(?::\d+){0,2})", text.strip())
    if not match:
        return None
    fields = [int(field) for field in match[2].split(":")]
    if match[1]:  # SLURM's days-hours[:minutes[:seconds]]
        fields = [24 * int(match[1]) + fields[0], *fields[1:], 0, 0][:3]
    elif kind == "slurm" and len(fields) == 1:  # Minutes; to PBS it is seconds.
        fields.append(0)
    total = sum(field * 60**place for place, field in enumerate(reversed(fields)))
    return -(-total // 60) * 60 if kind == "slurm" else total  # SLURM rounds up to a minute.


def _wall_time(cluster: ClusterKeys) -> tuple[str, bool]:
    options = cluster.model_extra or {}
    directives = " ".join(map(str, options.get("job_extra_directives") or ()))
    if found := re.findall(_DIRECTIVE[cluster.kind], directives):  # They come later in the script, and win.
        return found[-1], True
    line = {"slurm": "#SBATCH -t ", "pbs": "#PBS -l walltime="}[cluster.kind]
    if any(skipped in line for skipped in options.get("job_directives_skip") or ()):
        return "", False
    if "walltime" in options:
        return str(options["walltime"]), True
    try:
        import dask
    except ImportError:
        return _DEFAULT, False
    return str(
        dask.config.get(f"jobqueue.{options.get('config_name', cluster.kind)}.walltime", _DEFAULT)
    ), False
