"""Signed notes with Ed25519 (c2sp.org/signed-note), and their keys.

Keys are spelt as Go's `sumdb/note` spells them. `cryptography` is imported where it is used, to
keep the command line's start quick.
"""

import os
import re
from base64 import b64decode, b64encode
from contextlib import suppress
from dataclasses import dataclass, field
from hashlib import sha256
from pathlib import Path

from novate.errors import InputError, ProofError

_ED25519 = b"\x01"
_PRIVATE = "PRIVATE+KEY+"
_NAME = r"[^\s+\x00-\x1f\x7f\ud800-\udfff]{1,200}"
_KEY = re.compile(rf"({_NAME})\+([0-9a-f]{{8}})\+([A-Za-z0-9+/]{{44}})")
_SIGNATURE = re.compile(r"— ([^\s+]+) (\S{8,})")
_MAX_SIGNATURES = 100

KeyFile = str | os.PathLike[str]


def in_base64(data: bytes) -> str:
    return b64encode(data).decode()


def from_base64(text: str, what: str) -> bytes:
    with suppress(ValueError):
        if in_base64(data := b64decode(text, validate=True)) == text:
            return data
    raise InputError(f"{what}: {text[:60]!r} is not base64")


@dataclass(frozen=True)
class Verifier:
    """A public key. As text it is `NAME+ID+KEY`."""

    name: str
    public: bytes

    @property
    def id(self) -> bytes:
        return sha256(f"{self.name}\n".encode() + _ED25519 + self.public).digest()[:4]

    def __str__(self) -> str:
        return f"{self.name}+{self.id.hex()}+{in_base64(_ED25519 + self.public)}"

    def require_signed(self, note: str) -> None:
        """Other keys' signatures, such as a witness's, are passed over."""
        from cryptography.exceptions import InvalidSignature
        from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey

        text, signatures = parts_of(note)
        own = [data[4:] for name, data in signatures if (name, data[:4]) == (self.name, self.id)]
        if not own:
            raise ProofError(f"the checkpoint is not signed by {self.name}+{self.id.hex()}")
        try:
            for signature in own:
                Ed25519PublicKey.from_public_bytes(self.public).verify(signature, text.encode())
        except InvalidSignature:
            raise ProofError("the checkpoint does not fit its signature: it was altered") from None


@dataclass(frozen=True)
class Signer:
    name: str
    seed: bytes = field(repr=False)

    @property
    def verifier(self) -> Verifier:
        from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

        public = Ed25519PrivateKey.from_private_bytes(self.seed).public_key()
        return Verifier(self.name, public.public_bytes_raw())

    def sign(self, text: str) -> str:
        from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

        signature = Ed25519PrivateKey.from_private_bytes(self.seed).sign(text.encode())
        return f"{text}\n— {self.name} {in_base64(self.verifier.id + signature)}\n"


def parts_of(note: str) -> tuple[str, list[tuple[str, bytes]]]:
    """A note's text, and each signature after its key's name. Nothing is verified."""
    text, blank, block = note.rpartition("\n\n")
    lines = [_SIGNATURE.fullmatch(line) for line in block.removesuffix("\n").split("\n")]
    if not blank or not all(lines) or re.search(r"[\x00-\x09\x0b-\x1f\ud800-\udfff]", note):
        raise InputError("a signed checkpoint is its text, an empty line, and lines `— NAME ...`")
    if len(lines) > _MAX_SIGNATURES:
        raise InputError(f"a checkpoint has at most {_MAX_SIGNATURES} signatures")
    return f"{text}\n", [(line[1], from_base64(line[2], "signature")) for line in lines if line]


def create_key(name: str, file: KeyFile) -> str:
    """Write a signing key to a new file that only its owner can read. Returns the verifier key."""
    if not re.fullmatch(_NAME, name):
        rule = "1 to 200 characters with no space or plus, such as example.com/ledger"
        raise InputError(f"{name[:60]!r} cannot name a key: use {rule}")
    signer = Signer(name, os.urandom(32))
    line = f"{_PRIVATE}{name}+{signer.verifier.id.hex()}+{in_base64(_ED25519 + signer.seed)}\n"
    try:
        with open(os.open(file, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb") as target:
            target.write(line.encode())
            target.flush()
            os.fsync(target.fileno())
    except FileExistsError:
        raise InputError(f"{file} exists, and a key is never overwritten; name another") from None
    except OSError as error:
        raise InputError(f"{file}: {error.strerror}") from None
    return str(signer.verifier)


def signer_in(file: KeyFile | Signer) -> Signer:
    if isinstance(file, Signer):
        return file
    if os.fspath(file).startswith(_PRIVATE):
        raise InputError("give the name of the key's file, and not the key itself")
    try:
        with Path(file).open(encoding="utf-8-sig", errors="replace") as source:
            line = source.read(1000).strip()
    except OSError as error:
        raise InputError(f"{file}: {error.strerror}") from None
    if line.startswith(_PRIVATE) and (parts := _key_parts(line.removeprefix(_PRIVATE))):
        name, key_id, seed = parts
        if (signer := Signer(name, seed)).verifier.id == key_id:
            return signer
    raise InputError(f"{file} holds no signing key; `novate key create` writes one")


def parse_verifier(text: str) -> Verifier:
    if _PRIVATE in text:
        raise InputError("that is a signing key; give the verifier key that was printed with it")
    if parts := _key_parts(text.strip()):
        name, key_id, public = parts
        if (verifier := Verifier(name, public)).id == key_id:
            return verifier
    raise InputError(f"{text[:60]!r} is not a verifier key; `novate key create` prints NAME+ID+KEY")


def _key_parts(text: str) -> tuple[str, bytes, bytes] | None:
    found = _KEY.fullmatch(text)
    if found is None or (key := b64decode(found[3]))[:1] != _ED25519:
        return None
    return found[1], bytes.fromhex(found[2]), key[1:]
