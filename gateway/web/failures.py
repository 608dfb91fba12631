"""How a failure reaches the visitor: one line, in a page or as JSON."""

import json

import structlog
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import HTMLResponse, Response

from gateway.errors import MotewatchError, NotFoundError
from gateway.store.database import StoreError
from gateway.web.rendering import render

log = structlog.get_logger()

_SHOWN = 3
_LONGEST_LINE = 500
_PLAINER = {"Not Found": "there is nothing at this address"}


def is_page(request: Request) -> bool:
    return not request.scope["path"].startswith(("/api/", "/metrics", "/healthz", "/static/"))


def failure_response(request: Request, error: Exception) -> Response:
    headers: dict[str, str] = {}
    match error:
        case HTTPException():
            status, line = error.status_code, _PLAINER.get(error.detail, error.detail)
            headers.update(error.headers or {})
        case RequestValidationError():
            status, line = 422, _explain(error)
        case TooManyAttemptsError():
            status, line = 429, str(error)
            headers["Retry-After"] = str(error.seconds)
        case NotFoundError():
            status, line = 404, str(error)
        case StoreError():
            status, line = 503, str(error)
        case MotewatchError():
            status, line = 422, str(error)
        case _:
            log.error("a request failed", path=request.scope["path"], exc_info=error)
            status, line = 500, "internal error; the gateway's log has the details"
    line = line[:_LONGEST_LINE].encode(errors="replace").decode()
    if is_page(request):
        return HTMLResponse(render("failure.html", status=status, line=line), status, headers)
    return Response(json.dumps({"error": line}), status, headers, "application/json")


def _explain(error: RequestValidationError) -> str:
    lines = []
    for problem in error.errors()[:_SHOWN]:
        place = ".".join(map(str, problem["loc"][1:])) or "the body"
        if problem["type"] == "json_invalid":
            place = "the body"
        lines.append(f"{place}: {problem['msg'].removeprefix('Value error, ')}")
    return "; ".join(lines)


class TooManyAttemptsError(MotewatchError):
    def __init__(self, wait: float) -> None:
        self.seconds = int(wait) + 1
        super().__init__(f"too many wrong passwords; try again in {self.seconds} seconds")
