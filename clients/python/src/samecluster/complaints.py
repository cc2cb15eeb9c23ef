"""The server's refusals and warnings about a job, in Python's words."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

import grpc

from .connection import ServerError
from .settings import LocalOptions

KEYWORDS = {"records", *LocalOptions.__annotations__}
SCALES = "probability|similarity|cosine|percent|distance|log-odds|match-weight|odds"
# Quoted text is the user's own, and stays.
FLAG = re.compile(
    rf'"(?:[^"\\]|\\.)*"|`[^`]*`|--(?P<flag>[a-z-]+)'
    rf"(?: (?P<value>none|{SCALES})\b| (?P<source>\S+)=FILE)?"
)


class InvalidInput(ServerError, ValueError):
    """The server refused a table or a setting."""


class InputWarning(UserWarning):
    """A table was read, but the result may well be wrong."""


class GuessWarning(UserWarning):
    """The clusters are a guess. The message says why, and what to do next."""


def in_keywords(text: str) -> str:
    """The server names the command line's flags."""

    def keyword(match: re.Match[str]) -> str:
        name = (match["flag"] or "").replace("-", "_")
        if name not in KEYWORDS:
            return match[0]
        if match["source"]:
            return f'{name}={{"{match["source"]}": table}}'
        return f'{name}="{match["value"]}"' if match["value"] else f"{name}="

    return FLAG.sub(keyword, text)


@contextmanager
def refusals() -> Iterator[None]:
    try:
        yield
    except ServerError as error:
        if error.code != grpc.StatusCode.INVALID_ARGUMENT:
            raise
        raise InvalidInput(in_keywords(str(error)), error.code) from None
