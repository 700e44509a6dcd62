"""How a request is turned down. A refused request changes nothing."""

from derdispatch_client.errors import DerdispatchError, InputError


class Refusal(DerdispatchError):
    """`detail` gives the cause and the remedy; `code` is a stable name for programs."""

    def __init__(self, code: str, detail: str, field: str | None = None) -> None:
        super().__init__(code, detail, field)
        self.code, self.detail, self.field = code, detail, field

    def __str__(self) -> str:
        return f"{self.field}: {self.detail}" if self.field else self.detail


class Invalid(Refusal, InputError):
    """The request is well formed, and cannot be right."""
