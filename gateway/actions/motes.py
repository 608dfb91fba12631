"""Commands for motes."""

from gateway.actions.context import ActionContext
from gateway.errors import NotFoundError
from gateway.motes.command_requests import MoteCommandRequest
from gateway.motes.roster import named_motes
from gateway.store.farm import mote_commands
from gateway.store.farm.mote_commands import CommandState, MoteCommand


def command_mote(farm: ActionContext, node: str, request: MoteCommandRequest) -> int:
    """Return the command's number. The gateway repeats it until the mote confirms it."""
    named_motes(farm.connection, farm.config, [node])
    number = request.queue(farm.connection, node, farm.clock_time)
    farm.log("mote.command", f"node/{node}", after={"command": request.description})
    return number


def cancel_command(farm: ActionContext, number: int) -> MoteCommand:
    """One that was sent may still take effect."""
    cancelled = mote_commands.advance(farm.connection, number, CommandState.CANCELLED)
    if not (found := mote_commands.with_ids(farm.connection, [number])):
        raise NotFoundError(f"there is no command {number}; see `motewatch mote commands`")
    if not cancelled:
        raise NotFoundError(f"command {number} is already {found[0].state}")
    farm.log("mote.cancel", f"node/{found[0].node}", before={"command": found[0].description})
    return found[0]
