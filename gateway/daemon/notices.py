"""What the operator is told after something has happened to the database's file."""

from pathlib import Path

from gateway.detect.verdict import Finding, Kind, Severity
from gateway.store.engine.file_watch import Fate
from gateway.store.errors import DamagedError
from gateway.store.recovery.salvage import Salvage

_THEN = "then mark this incident as normal."


def of_damage(aside: Path, error: DamagedError, lost_tables: list[str]) -> Finding:
    rescued = "Settings made in the console and what the detector had learned were carried over."
    if lost_tables:
        rescued = "Check the console's names, limits and password; detection may warm up again."
    cause = str(error).rpartition(": ")[2]
    summary = (
        f"The database was damaged ({cause}) and is set aside, untouched, as {aside}. Monitoring "
        f"goes on in a new one. {rescued} Check the disk, {_THEN}"
    )
    return Finding(Kind.GATEWAY, Severity.WARNING, summary)


def of_salvage(path: Path, salvage: Salvage) -> Finding:
    fate, history, intruder, problem = salvage
    whole = history == path.resolve()
    if whole:
        outcome = "It has been put back with all its readings, and monitoring goes on."
    elif history:
        extent = "What could still be read of" if fate is Fate.OVERWRITTEN else "All of"
        outcome = (
            "Monitoring goes on in the new file, with that file's settings and batches. "
            f"{extent} the old one is saved as {history}."
        )
    else:
        cause = f" ({problem})" if problem else ""
        outcome = (
            f"Its readings could not be saved{cause}. Monitoring goes on; "
            "check the console's names, limits and batches."
        )
    if intruder:
        outcome += f" The other file is of no use to the gateway, and is kept as {intruder}."
    advice = "Stop the gateway before touching its files"
    if fate is Fate.LOG_DELETED:
        advice = "Find out what deleted it"
    summary = f"The database {path} {fate.value} while the gateway ran. {outcome} {advice}, {_THEN}"
    return Finding(Kind.GATEWAY, Severity.WARNING if whole else Severity.CRITICAL, summary)
