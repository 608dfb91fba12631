"""Plain forms for the usual services, and the Apprise URL that each one stands for."""

import re
from collections.abc import Callable, Mapping
from typing import NamedTuple
from urllib.parse import quote, urlencode

from gateway.errors import MotewatchError

LONGEST_ANSWER = 300
_HOST = r"[A-Za-z0-9]([A-Za-z0-9.-]*[A-Za-z0-9])?"
_MAILBOX = r"[^\s@,;<>]+@[^\s@,;<>]+"
_PHONE = r"\+[0-9][0-9 ().-]{7,20}"


class FormField(NamedTuple):
    key: str
    label: str
    example: str = ""
    pattern: str = ".+"
    required: bool = True
    secret: bool = False
    # Where there are some, the first is the default.
    choices: tuple[tuple[str, str], ...] = ()


class Form(NamedTuple):
    label: str
    advice: str
    questions: tuple[FormField, ...]
    url: Callable[[Mapping[str, str]], str]


def _list_of(pattern: str) -> str:
    return rf"{pattern}(\s*,\s*{pattern})*"


def _digits(number: str) -> str:
    return "+" + re.sub(r"\D", "", number)


def _query(**values: str) -> str:
    return urlencode({key: value for key, value in values.items() if value}, quote_via=quote)


def _ntfy(given: Mapping[str, str]) -> str:
    server = given["server"].rstrip("/") or "ntfy.sh"
    scheme = "ntfy" if server.startswith("http://") else "ntfys"
    query = _query(mode="private", token=given["token"], auth="token" if given["token"] else "")
    return f"{scheme}://{server.rpartition('/')[2]}/{given['topic']}?{query}"


def _telegram(given: Mapping[str, str]) -> str:
    return f"tgram://{given['token']}/{given['chat']}"


def _email(given: Mapping[str, str]) -> str:
    mode, server, sender = given["security"], given["server"], given["sender"]
    user = given["user"] or (sender if given["password"] else "")
    # Apprise decodes these two twice, which would spoil a password that holds %41.
    login = {"user": quote(user), "pass": quote(given["password"]), "from": sender}
    query = _query(smtp=server, mode=mode, to=given["to"].replace(" ", ""), **login)
    port = given["port"] or {"starttls": "587", "ssl": "465", "insecure": "25"}[mode]
    return f"{'mailto' if mode == 'insecure' else 'mailtos'}://{server}:{port}/?{query}"


def _sms(given: Mapping[str, str]) -> str:
    numbers = "/".join(map(_digits, [given["sender"], *given["to"].split(",")]))
    return f"twilio://{given['account']}:{given['token']}@{numbers}"


FORMS = {
    "ntfy": Form(
        "ntfy",
        "Install the ntfy app, and subscribe to a topic there. Anyone who knows the topic can read "
        "it, so choose one that is hard to guess.",
        (
            FormField("topic", "Topic", "a-name-nobody-would-guess", r"[A-Za-z0-9_-]{1,64}"),
            FormField(
                "server",
                "Server, if your own",
                "https://ntfy.example.org",
                rf"(https?://)?{_HOST}(:[0-9]{{1,5}})?/?",
                required=False,
            ),
            FormField("token", "Access token, if it needs one", required=False, secret=True),
        ),
        _ntfy,
    ),
    "telegram": Form(
        "Telegram",
        "Make a bot by writing to @BotFather, which gives you its token. Then send the bot a "
        "message, so that it may write to you.",
        (
            FormField("token", "Bot token", "123456789:AbC…", r"[0-9]+:[\w-]+", secret=True),
            FormField("chat", "Chat id", "987654321", r"-?[0-9]{1,32}|@[A-Za-z]\w+"),
        ),
        _telegram,
    ),
    "email": Form(
        "Email",
        "Your mail provider lists these under SMTP. Many want an app password.",
        (
            FormField("to", "Send to", "you@example.org", _list_of(_MAILBOX)),
            FormField("sender", "Send from", "farm@example.org", _MAILBOX),
            FormField("server", "Mail server", "smtp.example.org", _HOST),
            FormField("password", "Password", required=False, secret=True),
            FormField("user", "User name, if not the sender", required=False),
            FormField(
                "security",
                "Security",
                choices=(("starttls", "STARTTLS"), ("ssl", "SSL"), ("insecure", "None")),
            ),
            FormField("port", "Port, if unusual", "587", r"[0-9]{1,5}", required=False),
        ),
        _email,
    ),
    "sms": Form(
        "SMS",
        "Text messages go through a Twilio account. For another provider, choose Other.",
        (
            FormField("to", "Send to", "+44 7700 900123", _list_of(_PHONE)),
            FormField("sender", "Your Twilio number", "+44 7700 900456", _PHONE),
            FormField("account", "Account SID", "AC…", r"AC[0-9a-fA-F]+"),
            FormField("token", "Auth token", pattern=r"[0-9A-Za-z]+", secret=True),
        ),
        _sms,
    ),
}
_SERVICES = {"ntfy": "ntfy", "tgram": "Telegram", "mailto": "Email", "twilio": "SMS"}


def url_from(service: str, answers: Mapping[str, str]) -> str:
    """No refusal quotes an answer."""
    if (form := FORMS.get(service)) is None:
        raise MotewatchError(f"`service` must be one of {', '.join(FORMS)}; or give a `url`")
    keys = [question.key for question in form.questions]
    if answers.keys() - set(keys):
        raise MotewatchError(f"the fields of {service} are {', '.join(keys)}")
    return form.url({q.key: _checked(q, answers.get(q.key, "")) for q in form.questions})


def service_of(url: str) -> str:
    scheme = url.strip().partition("://")[0].lower()[:20]
    return _SERVICES.get(scheme.removesuffix("s"), scheme)


def _checked(question: FormField, answer: str) -> str:
    answer, name = answer.strip(), f"“{question.label.partition(',')[0]}”"
    if question.choices:
        allowed = [value for value, _ in question.choices]
        if answer not in ("", *allowed):
            raise MotewatchError(f"{name} must be one of {', '.join(allowed)}")
        return answer or allowed[0]
    if not answer and question.required:
        raise MotewatchError(f"fill in {name}")
    if len(answer) > LONGEST_ANSWER:
        raise MotewatchError(f"{name} may have {LONGEST_ANSWER} characters at most")
    if answer and not re.fullmatch(question.pattern, answer, re.ASCII):
        example = f"; it should look like {question.example}" if question.example else ""
        raise MotewatchError(f"{name} is not valid{example}")
    return answer
