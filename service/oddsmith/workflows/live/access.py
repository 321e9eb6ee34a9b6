"""Who is calling, and what they may do. Keys are held in memory, so that scoring runs no SQL."""

import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from ipaddress import ip_address
from typing import Literal, get_args

from oddsmith.errors import ForbiddenError, RateLimitError, UnauthorizedError, listed
from oddsmith.registry.access.keys import LOCAL, Key, Role, get_keys_by_hash, hash_secret
from oddsmith.registry.access.people import is_person
from oddsmith.registry.access.providers import has_provider
from oddsmith.registry.database import Database, Transaction
from oddsmith.settings import Settings

# `look_up` reads single decisions and the referrals, and `notify` a decision's notice.
Permission = Literal[
    "score", "notify", "look_up", "review", "read", "annotate", "work", "promote", "administer"
]
# From the least role to the greatest.
PERMISSIONS: dict[Role, frozenset[Permission]] = {
    "underwriter": frozenset({"notify", "look_up", "review"}),
    "scorer": frozenset({"score", "notify"}),
    "analyst": frozenset({"score", "notify", "look_up", "read", "annotate", "work"}),
    "approver": frozenset({"score", "notify", "look_up", "read", "annotate", "promote"}),
    "admin": frozenset(get_args(Permission)),
}


@dataclass
class _Allowance:
    """A bucket that fills at `rate` a second, and holds one second's worth or one request."""

    rate: float
    left: float = math.inf
    counted_at: float = 0.0

    def spend(self) -> None:
        moment = time.monotonic()
        self.left = min(self.left + (moment - self.counted_at) * self.rate, max(self.rate, 1.0))
        self.counted_at = moment
        if self.left < 1:
            raise RateLimitError(self.rate, math.ceil((1 - self.left) / self.rate))
        self.left -= 1


@dataclass(frozen=True)
class Caller:
    name: str
    role: Role
    models: frozenset[str] = frozenset()
    aliases: tuple[str, ...] = ()
    expires: float = math.inf
    allowance: _Allowance | None = field(default=None, compare=False)
    lesser_roles: tuple[Role, ...] = ()
    """A person in several groups has the permissions of all their roles."""

    @classmethod
    def of(cls, key: Key) -> "Caller":
        expires = key.expires_at.timestamp() if key.expires_at else math.inf
        allowance = _Allowance(key.rate_limit) if key.rate_limit else None
        return cls(key.name, key.role, frozenset(key.models), key.aliases, expires, allowance)

    @property
    def roles(self) -> tuple[Role, ...]:
        return (*self.lesser_roles, self.role)

    def spend(self) -> None:
        """Counts a request against the key's rate limit."""
        if self.allowance:
            self.allowance.spend()

    def may(self, permission: Permission) -> bool:
        return permission in self._permissions

    @cached_property
    def _permissions(self) -> frozenset[Permission]:
        return frozenset[Permission]().union(*(PERMISSIONS[role] for role in self.roles))

    def require_model(self, model: str, field: str) -> None:
        if self.models and model not in self.models:
            detail = f"This key is for {listed(sorted(self.models))} only. Use another key."
            raise ForbiddenError("forbidden", detail, field)

    def require(self, permission: Permission) -> None:
        if self.may(permission):
            return
        held = " and ".join(self.roles)
        needed = " or ".join(role for role, granted in PERMISSIONS.items() if permission in granted)
        if is_person(self.name):
            detail = f"Your groups give you the role {held}. Ask for one with the role {needed}."
        else:
            detail = f"This key has the role {held}. Use one with the role {needed}."
        raise ForbiddenError("forbidden", detail)


class UnknownSigningKeyError(UnauthorizedError):
    """A token may be good, but none of the provider's keys in memory is the one that signed it."""


THIS_MACHINE = Caller(LOCAL, "admin")


def is_loopback(host: str) -> bool:
    try:
        return host == "localhost" or ip_address(host).is_loopback
    except ValueError:
        return False


def needs_credentials(transaction: Transaction) -> bool:
    """Whether the database ever had a key or single sign-on. Nothing undoes that."""
    return bool(get_keys_by_hash(transaction)) or has_provider(transaction)


class Keyring:
    def __init__(
        self, database: Database, settings: Settings, read_token: Callable[[bytes], Caller] | None
    ) -> None:
        """With single sign-on, `read_token` identifies a caller whose secret is no key."""
        self._database, self.settings, self._read_token = database, settings, read_token
        self._callers: dict[str, Caller] = {}
        self._refreshing = threading.Lock()
        self.is_locked = read_token is not None or not is_loopback(settings.host)
        """Whether callers must say who they are, as they always must if other machines can call."""

    def refresh(self) -> None:
        with self._refreshing:
            with self._database.read() as transaction:
                is_locked = self.is_locked or needs_credentials(transaction)
                keys = get_keys_by_hash(transaction)
            # A caller is kept, and with it what is left of its rate limit.
            self._callers = {
                digest: self._callers.get(digest) or Caller.of(key)
                for digest, key in keys.items()
                if key.revoked_at is None
            }
            self.is_locked = is_locked

    def caller(self, secret: bytes) -> Caller:
        if caller := self.holder(hash_secret(secret)):
            return caller
        if self._read_token and secret.count(b".") == 2:
            return self._read_token(secret)
        cause = "This key is unknown, revoked or expired. Send another" if secret else "Send a key"
        detail = (
            f"{cause} as `Authorization: Bearer KEY`. An admin creates one with `oddsmith keys "
            "create`."
        )
        if self._read_token:
            detail += " A token of the sign-on provider does as well, if it is a signed JWT."
        raise UnauthorizedError("unauthorized", detail)

    def holder(self, key_hash: str) -> Caller | None:
        """The caller who holds the key, or None unless it is in force."""
        caller = self._callers.get(key_hash)
        return caller if caller and caller.expires > time.time() else None
