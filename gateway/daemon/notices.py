"""What the operator is told after something has happened to the database's file."""

from pathlib import Path

from gateway.detect.verdict import Finding, Kind, Severity
from gateway.incidents import gateway_statements as say
from gateway.store.engine.file_watch import Fate
from gateway.store.errors import DamagedError
from gateway.store.recovery.salvage import Salvage


def of_damage(aside: Path, error: DamagedError, lost_tables: list[str]) -> Finding:
    rescued = say.TABLES_LOST() if lost_tables else say.ALL_RESCUED()
    summary = say.DAMAGED(cause=str(error).rpartition(": ")[2], aside=str(aside), rescued=rescued)
    return Finding(Kind.GATEWAY, Severity.WARNING, summary)


def of_salvage(path: Path, salvage: Salvage) -> Finding:
    fate, history, intruder, problem = salvage
    whole = history == path.resolve()
    if whole:
        outcome = [say.PUT_BACK()]
    elif history:
        extent = "What could still be read of" if fate is Fate.OVERWRITTEN else "All of"
        outcome = [say.SAVED_ASIDE(extent=extent, path=str(history))]
    else:
        outcome = [say.NOT_SAVED(cause=f" ({problem})" if problem else "")]
    if intruder:
        outcome.append(say.OTHER_FILE_KEPT(path=str(intruder)))
    advice = "Stop the gateway before touching its files"
    if fate is Fate.LOG_DELETED:
        advice = "Find out what deleted it"
    summary = say.SALVAGED(path=str(path), fate=fate.value, outcome=tuple(outcome), advice=advice)
    return Finding(Kind.GATEWAY, Severity.WARNING if whole else Severity.CRITICAL, summary)
