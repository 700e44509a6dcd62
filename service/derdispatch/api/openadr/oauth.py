"""Auth discovery, and OAuth 2 client credentials as in RFC 6749."""

from base64 import b64decode
from urllib.parse import parse_qsl, unquote_plus

from fastapi import Request, Response
from fastapi.concurrency import run_in_threadpool

from derdispatch.api.bodies import read_body
from derdispatch.api.openadr.rules import PREFIX, OpenRoute, vtn_router
from derdispatch.api.render import respond
from derdispatch.api.service import service_of
from derdispatch.api.shares import Lane
from derdispatch.control import oauth
from derdispatch.control.access import digest
from derdispatch.control.refusals import Unavailable
from derdispatch.engine.refusals import Invalid, Refusal
from derdispatch.store.tokens import Token

_ERRORS = ("invalid_client", "unsupported_grant_type")
_READS = ("read_all", "read_targets", "read_ven_objects")  # each within what the token may see
_SCOPES = {
    "viewer": _READS,
    "aggregator": (*_READS, "write_reports", "write_subscriptions", "write_vens"),
    "operator": (*_READS, "write_reports", "write_subscriptions"),
}
_FORM = "send grant_type, client_id and client_secret once each, as application/x-www-form-urlencoded"


class _OAuthRoute(OpenRoute):
    def refuse(self, refusal: Refusal, **members: str) -> Response:
        """OpenADR expects a problem object here and OAuth its own, so the answer is both."""
        error = refusal.code if refusal.code in _ERRORS else "invalid_request"
        response = super().refuse(refusal, error=error, error_description=refusal.detail)
        if response.status_code == 401:
            response.headers["WWW-Authenticate"] = 'Basic realm="derdispatch"'
        return response


router = vtn_router(_OAuthRoute)


@router.get("/auth/server")
async def get_auth_server(request: Request) -> Response:
    url = service_of(request).address.for_secrets(request.scope)
    if url is None:
        raise Unavailable(
            "public_url_unknown",
            "the service seems to be behind a proxy, and will not guess at a plain http address for your "
            "secret; its operator must give the true one with serve --public-url",
        )
    return respond({"tokenURL": f"{url}{PREFIX}/auth/token"})


@router.post("/auth/token")
async def fetch_token(request: Request) -> Response:
    """The role decides what a token may do, and `scope` says which of those asked for that covers."""
    form = await _form(request)
    if form["grant_type"] != "client_credentials":
        raise Invalid("unsupported_grant_type", "grant_type must be client_credentials")
    service = service_of(request)
    epoch = await service.feed.current()
    for client_id, secret in _credentials(request, form):
        token = await service.feed.token(epoch, digest(secret))
        if token and token.id == client_id:
            request.scope["caller"] = token
            service.throttle.count_request(token)
            async with service.shares.turn(token, Lane.WRITE), service.shares.thread(token, Lane.WRITE):
                access_token = await run_in_threadpool(oauth.grant, service.context, token)
            granted = {
                "access_token": access_token,
                "token_type": "Bearer",
                "expires_in": oauth.LIFETIME_SECONDS,
                "scope": _scope(token, form.get("scope", "")),
            }
            return respond(granted, headers={"Cache-Control": "no-store", "Pragma": "no-cache"})
    raise oauth.wrong_credentials()


async def _form(request: Request) -> dict[str, str]:
    """No token has been seen yet, so only a small body is read."""

    async def refuse(_: int) -> None:
        raise Invalid("invalid_request", _FORM)

    pairs = parse_qsl((await read_body(request, refuse)).decode(errors="replace"))
    form = dict(pairs)
    if "grant_type" not in form or len(form) < len(pairs):
        raise Invalid("invalid_request", _FORM)
    return form


def _scope(token: Token, asked: str) -> str:
    """Those asked for that the role has. Some OAuth libraries take any more than that for an error."""
    of_role = _SCOPES[token.role]
    return " ".join([each for each in dict.fromkeys(asked.split()) if each in of_role] or of_role)


def _credentials(request: Request, form: dict[str, str]) -> list[tuple[str, str]]:
    scheme, _, encoded = request.headers.get("authorization", "").partition(" ")
    if scheme.lower() != "basic":
        return [(form.get("client_id", ""), form.get("client_secret", ""))]
    try:
        client_id, _, secret = b64decode(encoded.strip(), validate=True).decode().partition(":")
    except ValueError:
        return []
    # The RFC has a client URL-encode both, and many clients do not.
    return list({(client_id, secret), (unquote_plus(client_id), unquote_plus(secret))})
