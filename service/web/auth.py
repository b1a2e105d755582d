"""The optional API key."""

import hashlib
import hmac
from typing import Annotated

from fastapi import HTTPException, Security, params
from fastapi.security import APIKeyHeader, HTTPAuthorizationCredentials, HTTPBearer
from pydantic import SecretStr

_DESCRIPTION = "The service's FRACPRESS_API_KEY. Either of the two ways to send it is enough."
_HEADER = APIKeyHeader(name="X-API-Key", description=_DESCRIPTION, auto_error=False)
_BEARER = HTTPBearer(description=_DESCRIPTION, auto_error=False)


def key_checks(api_key: SecretStr | None) -> list[params.Depends]:
    """The dependencies of a guarded route: none if there is no key."""
    if api_key is None:
        return []
    expected = _digest(api_key.get_secret_value().encode())

    async def check_key(
        header: Annotated[str | None, Security(_HEADER)],
        bearer: Annotated[HTTPAuthorizationCredentials | None, Security(_BEARER)],
    ) -> None:
        keys = (header or "", bearer.credentials if bearer else "")
        # Headers are read as Latin-1, so this gives back the bytes that were sent.
        digests = [_digest(key.encode("latin-1")) for key in keys if key]
        if not any(hmac.compare_digest(digest, expected) for digest in digests):
            raise HTTPException(
                401,
                "The API key is missing or wrong. "
                "Send it as 'X-API-Key: KEY' or as 'Authorization: Bearer KEY'.",
                {"WWW-Authenticate": "Bearer"},
            )

    return [Security(check_key)]


def _digest(key: bytes) -> bytes:
    """Digests are all of one length, so comparing them does not give away the key's."""
    return hashlib.sha256(key).digest()
