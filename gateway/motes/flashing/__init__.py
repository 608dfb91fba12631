"""Putting an image on a MicaZ or a TelosB."""

from gateway.motes.flashing.boards import ProgrammingBoard, find_boards
from gateway.motes.flashing.platforms import Platform
from gateway.motes.flashing.ports import port_problem

__all__ = ["Platform", "ProgrammingBoard", "find_boards", "port_problem"]
