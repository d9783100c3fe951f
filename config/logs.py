import logging
import re

_SECRET_PATH = re.compile(r"(/link/|/hooks/[^/\s]*/)[^/\s]+")


class RedactingFormatter(logging.Formatter):
    """Keeps the tokens in secret URLs out of messages and tracebacks alike."""

    def __init__(self) -> None:
        super().__init__("%(asctime)s %(levelname)s %(name)s: %(message)s")

    def format(self, record: logging.LogRecord) -> str:
        return _SECRET_PATH.sub(r"\1[hidden]", super().format(record))
