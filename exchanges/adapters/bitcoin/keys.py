"""From what a person pastes to the wallet's addresses. No error quotes the text, which may be a secret."""

import hashlib
import re
from dataclasses import dataclass
from typing import Any

from embit.bip32 import HDKey
from embit.descriptor import Descriptor
from embit.descriptor.checksum import checksum
from embit.networks import NETWORKS

from exchanges.capabilities.watch_only import MAX_WALLET_KEY_LENGTH
from exchanges.chains.addresses import has_checksum
from exchanges.errors import Refused
from exchanges.i18n import gettext_noop

# How far into a wallet's chains another account's single address is looked for.
OVERLAP_DEPTH = 1000

PRIVATE_KEY = gettext_noop(
    "That looks like a private key, which can spend your coins. Arqueo has not kept it. "
    "Give the wallet's extended public key instead."
)
SEED_WORDS = gettext_noop(
    "Those look like seed words, which can spend your coins. Arqueo has not kept them. "
    "Give the wallet's extended public key instead."
)
TEST_NETWORK = gettext_noop("That belongs to a test network. Arqueo watches only real bitcoin.")
ONE_SIGNER = gettext_noop("That is one key of a multisignature wallet. Give the wallet's descriptor instead.")
BAD_CHECKSUM = gettext_noop("The descriptor does not match its checksum. Copy it again, whole.")
BAD_DESCRIPTOR = gettext_noop(
    "Arqueo cannot read that descriptor. It reads pkh, wpkh, sh, wsh, tr and addr, "
    "with no hardened step after a key."
)
TOO_LONG = gettext_noop("That is longer than the 4,000 characters that a key or descriptor may have.")
UNRECOGNISED = gettext_noop(
    "That is not an extended public key, a descriptor or a Bitcoin address. Copy it again, whole."
)

_BASE58 = "[1-9A-HJ-NP-Za-km-z]"
# Extended, WIF, password-protected (BIP 38), mini and hexadecimal.
_PRIVATE = re.compile(
    rf"(?<![0-9A-Za-z])(?:[A-Za-z]prv{_BASE58}{{20,}}|[5KL9c]{_BASE58}{{50,51}}|6P{_BASE58}{{56}}"
    rf"|S{_BASE58}{{29}}|(?:0x)?(?:[0-9A-Fa-f]{{64}}){{1,2}})(?![0-9A-Za-z])"
)
_WORD = re.compile(r"(?<!\w)[^\W\d_]+(?!\w)")
_FEWEST_SEED_WORDS = 11
_TEST_NETWORK = re.compile(rf"(?<![0-9A-Za-z])(?:[tuvUV]pub|(?i:tb1|bcrt1)|[mn2]{_BASE58}{{33,34}}\b)")
_EXTENDED_KEY = re.compile(rf"(?:\[[^\]]*\])?([xyzYZ]pub{_BASE58}+)")
_ONE_BRANCH = re.compile(r"/[01]/\*")
_BOTH_BRANCHES = "/<0;1>/*"
# A plain xpub does not say its script type, so every type is watched.
_SCRIPTS = {
    "xpub": ("wpkh({})", "sh(wpkh({}))", "pkh({})", "tr({})"),
    "ypub": ("sh(wpkh({}))",),
    "zpub": ("wpkh({})",),
}


@dataclass(frozen=True, repr=False)
class Chain:
    """A wallet's receiving or change addresses of one script type, or a single address."""

    descriptor: Any = None
    only_address: str = ""

    @property
    def script_type(self) -> str:
        return str(self.descriptor.scriptpubkey_type()) if self.descriptor else ""

    def address(self, index: int) -> str:
        return self.only_address or str(self.descriptor.derive(index).address())


@dataclass(frozen=True, repr=False)
class Wallet:
    # A hash, which is the same however the key is written.
    identity: str
    chains: tuple[Chain, ...]

    def has_address(self, address: str) -> bool:
        # The start and the length tell the script type, which saves deriving the other types.
        alike = (chain for chain in self.chains if _form(chain.address(0)) == _form(address))
        return any(chain.address(index) == address for chain in alike for index in range(OVERLAP_DEPTH))


def _form(address: str) -> tuple[str, int]:
    return (address[:4], len(address)) if address.startswith("bc1") else (address[0], 0)


def read_wallet(text: str) -> Wallet:
    if _PRIVATE.search(text):
        raise Refused(advice=PRIVATE_KEY)
    if "(" not in text and len(_WORD.findall(text)) >= _FEWEST_SEED_WORDS:
        raise Refused(advice=SEED_WORDS)
    if len(text) > MAX_WALLET_KEY_LENGTH:
        raise Refused(advice=TOO_LONG)
    text = "".join(text.split()).strip("\"'")
    if _TEST_NETWORK.search(text):
        raise Refused(advice=TEST_NETWORK)
    # embit raises errors of many types, which quote their input: none may be chained to ours.
    try:
        return _from_descriptor(text) if "(" in text else _from_key(text)
    except Refused as refusal:
        advice = refusal.advice
    except Exception:
        advice = BAD_DESCRIPTOR if "(" in text else UNRECOGNISED
    raise Refused(advice=advice)


def overlap(one: str, other: str) -> bool:
    wallets = read_wallet(one), read_wallet(other)
    return any(
        whole.has_address(address)
        for part, whole in (wallets, wallets[::-1])
        if (address := part.chains[0].only_address)
    )


def _from_key(text: str) -> Wallet:
    if not (match := _EXTENDED_KEY.fullmatch(text)):
        return _from_address(re.sub(r"(?i)^bitcoin:|\?.*", "", text))
    if match[1][:4] not in _SCRIPTS:
        raise Refused(advice=ONE_SIGNER)
    key = HDKey.from_base58(match[1]).to_base58(NETWORKS["main"]["xpub"]) + _BOTH_BRANCHES
    return _of_descriptors([script.format(key) for script in _SCRIPTS[match[1][:4]]])


def _from_address(address: str) -> Wallet:
    if not has_checksum("bitcoin", address):
        raise Refused(advice=UNRECOGNISED)
    address = address.lower() if address.startswith("BC1") else address
    return Wallet(_digest(address.encode()), (Chain(only_address=address),))


def _from_descriptor(text: str) -> Wallet:
    body, mark, stated = text.partition("#")
    if mark and checksum(body) != stated:
        raise Refused(advice=BAD_CHECKSUM)
    if match := re.fullmatch(r"addr\((.*)\)", body):
        return _from_address(match[1])
    # Bitcoin Core gives receiving and change descriptors apart. With only one, change would be a payment.
    return _of_descriptors([body if "<" in body else _ONE_BRANCH.sub(_BOTH_BRANCHES, body)])


def _of_descriptors(texts: list[str]) -> Wallet:
    descriptors = [Descriptor.from_string(text) for text in texts]
    first = descriptors[0]
    if any(key.is_private for key in first.keys):
        raise Refused(advice=PRIVATE_KEY)
    if not first.is_wildcard:
        return _from_address(first.derive(0).address())
    chains = tuple(Chain(each.branch(index)) for each in descriptors for index in range(each.num_branches))
    return Wallet(_digest(*sorted(key.sec() for key in chains[0].descriptor.derive(0).keys)), chains)


def _digest(*parts: bytes) -> str:
    return hashlib.sha256(b"".join((b"arqueo wallet", *parts))).hexdigest()[:32]
