"""The names that the job script, Celery and the gateway must agree on."""

from driftline_store.records import PREFIX, lua

TASK = "driftline.run"
QUEUE_PREFIX = f"{PREFIX}queue:"
CHANNEL = f"{PREFIX}events"

JOB_SCRIPT = lua("jobs", TASK=TASK, QUEUE_PREFIX=QUEUE_PREFIX, CHANNEL=CHANNEL)


def milliseconds(seconds: float) -> int:
    return max(round(1000 * seconds), 1)
