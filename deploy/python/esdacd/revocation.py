"""Revocation lists, which gRPC's Python cannot check. It reads them as common/service/tls/revocation.h describes."""
import hashlib
import os
import re
import time
import warnings
from collections.abc import Iterable
from datetime import timezone
from pathlib import Path
from typing import Any

from cryptography import x509

# A certificate from `esdacd certs` is valid from so many seconds before its issue.
GRACE = 86400
HOLDER_BYTES = 19


def unix_time(owner: Any, field: str) -> float:
    """Infinite where there is none."""
    moment = getattr(owner, field + "_utc") if hasattr(owner, field + "_utc") else getattr(owner, field)
    return float(moment.replace(tzinfo=timezone.utc).timestamp() if moment else "inf")


def blocks(pem: bytes, kind: bytes) -> list[bytes]:
    return re.findall(b"-----BEGIN %b-----.*?(?:-----END %b-----|$)" % (kind, kind), pem, re.S)


def certificates(pem: bytes) -> list[Any]:
    return [x509.load_pem_x509_certificate(block) for block in blocks(pem, b"CERTIFICATE")]


def holder_serials(certificate: Any) -> Iterable[int]:
    for extension in certificate.extensions:
        if isinstance(extension.value, x509.SubjectAlternativeName):
            for uri in extension.value.get_values_for_type(x509.UniformResourceIdentifier):
                yield int.from_bytes(hashlib.sha256(uri.encode()).digest()[:HOLDER_BYTES], "big")


def is_listed(certificate: Any, entries: Any) -> bool:
    issued, holders = unix_time(certificate, "not_valid_before") + GRACE, set(holder_serials(certificate))
    return entries.issuer == certificate.issuer and any(
        entry.serial_number == certificate.serial_number
        or (entry.serial_number in holders and unix_time(entry, "revocation_date") >= issued) for entry in entries)


class Revocations:
    """The lists in a folder's crl.pem, which is read again when it changes. One that cannot be used gets a warning."""

    def __init__(self, tls_dir: str | os.PathLike[str]) -> None:
        self._folder = Path(tls_dir)
        self._pem: bytes | None = None
        self._lists: dict[Any, Any] = {}
        self._authorities: list[Any] = []
        self._refresh()

    def revokes(self, chain_pem: bytes) -> bool:
        """Whether the holder's certificate, which comes first, or a CA above it is on a list."""
        self._refresh()
        if not self._lists:
            return False
        chain = certificates(chain_pem)
        for link in chain:
            chain += [one for one in self._authorities if one.subject == link.issuer and one not in chain]
        # A resumed session shows no chain, so its intermediate could not be checked.
        return all(link.subject != chain[0].issuer for link in chain) or any(
            is_listed(link, entries) for link in chain for entries in self._lists.values())

    def _refresh(self) -> None:
        path = self._folder / "crl.pem"
        if not path.exists() or self._pem == (pem := path.read_bytes()):
            return
        self._pem = pem
        self._authorities = (certificates((self._folder / "ca.pem").read_bytes())
                             + certificates((self._folder / "cert.pem").read_bytes())[1:])
        for block in blocks(pem, b"X509 CRL") or [pem]:
            if trouble := self._take_in(block):
                warnings.warn(f"{path} {trouble}", stacklevel=2)

    def _take_in(self, block: bytes) -> str:
        try:
            entries = x509.load_pem_x509_crl(block)
        except ValueError:
            return "is damaged, or is not a revocation list in PEM; copy it again"
        if not any(one.subject == entries.issuer and entries.is_signature_valid(one.public_key())
                   for one in self._authorities):
            return "is not signed by a CA in ca.pem, and is not used"
        held = self._lists.get(entries.issuer, entries)
        if (unix_time(held, "last_update"), len(held)) > (unix_time(entries, "last_update"), len(entries)):
            return "is older than the list in force, and is not used"
        self._lists[entries.issuer] = entries
        return "is out of date; its entries still hold" if unix_time(entries, "next_update") < time.time() else ""
