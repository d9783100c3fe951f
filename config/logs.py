import json
import logging
import re
from datetime import UTC, datetime

_SECRETS = re.compile(
    r"""(/link/|/hooks/[^/\s]*/)[^/\s]+
    | (://[^/\s:@]*:)[^/\s]+(?=@)
    | (\b(?:apikey|token|password)=)[^&\s]+""",
    re.VERBOSE | re.IGNORECASE,
)


def _redacted(text: str) -> str:
    return _SECRETS.sub(r"\1\2\3[hidden]", text)


class RedactingFormatter(logging.Formatter):
    """Keeps the tokens and passwords in URLs out of messages and tracebacks alike."""

    def __init__(self) -> None:
        super().__init__("%(asctime)s %(levelname)s %(name)s: %(message)s")

    def format(self, record: logging.LogRecord) -> str:
        return _redacted(super().format(record))


class JsonFormatter(logging.Formatter):
    """One object a line. A record's extras are left out, since Django puts the whole request there."""

    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "process": record.process,
            "message": _redacted(record.getMessage()),
        }
        if record.exc_info:
            line["traceback"] = _redacted(self.formatException(record.exc_info))
        return json.dumps(line)
