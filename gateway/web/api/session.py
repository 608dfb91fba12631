"""Signing in and out."""

import secrets
import time

from fastapi import APIRouter, HTTPException, Request, Response
from pydantic import Field

from gateway.clock.times import DAY
from gateway.store.farm import access
from gateway.web.api.inputs import App, Body
from gateway.web.auth import passwords
from gateway.web.auth.guard import client_of, cookie_name, session_digest

router = APIRouter()

LIFETIME = 30 * DAY


class SigningIn(Body):
    password: str = Field(max_length=passwords.LONGEST)


@router.post("/session", status_code=204)
def sign_in(site: App, asked: SigningIn, request: Request, response: Response) -> None:
    with site.database.reading() as connection:
        hashed = access.password_hash(connection)
    if hashed is None:
        raise HTTPException(403, "the console has no password; run `motewatch password`")
    right = request.app.state.doorkeeper.admits(client_of(request), asked.password, hashed)
    token, now = secrets.token_urlsafe(32), time.time()
    if right:
        with site.database.writing() as connection:
            # It may have been changed while it was being checked.
            if right := access.password_hash(connection) == hashed:
                access.begin_session(connection, session_digest(token), now, now + LIFETIME)
    if not right:
        raise HTTPException(403, "that is not the password")
    secure = request.scope["scheme"] == "https"
    response.set_cookie(cookie_name(request), token, int(LIFETIME), secure=secure, httponly=True)


@router.delete("/session", status_code=204)
def sign_out(site: App, request: Request, response: Response) -> None:
    if token := request.cookies.get(cookie_name(request)):
        digest = session_digest(token)
        with site.database.reading() as connection:
            known = access.has_session(connection, digest, time.time())
        if known:
            with site.database.writing() as connection:
                access.end_session(connection, digest)
    response.delete_cookie(cookie_name(request))
