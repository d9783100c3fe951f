"""The wallet of the BIPs' test vectors, whose seed is public."""

from embit import bip32, bip39
from embit.networks import NETWORKS

SEED_WORDS = "abandon " * 11 + "about"
_ROOT = bip32.HDKey.from_seed(bip39.mnemonic_to_seed(SEED_WORDS))


def _account(bip, version):
    return _ROOT.derive(f"m/{bip}h/0h/0h").to_public(NETWORKS["main"][version]).to_base58()


XPUB_44, YPUB, XPUB_84, XPUB_86 = map(_account, (44, 49, 84, 86), ("xpub", "ypub", "xpub", "xpub"))
ZPUB = (
    "zpub6rFR7y4Q2AijBEqTUquhVz398htDFrtymD9xYYfG1m4wAcvPhXNf"
    "E3EfH1r1ADqtfSdVCToUG868RvUUkgDKf31mGDtKsAYz2oz2AGutZYs"
)
ZPUB_FIRST = "bc1qcr8te4kr609gcawutmrza0j4xv80jy8z306fyu"
XPRV, WIF, HEX = _ROOT.to_base58(), _ROOT.key.wif(), _ROOT.key.secret.hex()
SECRETS = [
    XPRV,
    _ROOT.to_base58(NETWORKS["main"]["zprv"]),
    XPRV[:-3],
    WIF,
    f"p2wpkh:{WIF}",
    HEX,
    f"0x{HEX}",
    f"wpkh({XPRV}/84h/0h/0h/0/*)",
    f"wsh(multi(1,{XPUB_84}/0/*,{WIF}))",
    f"tr({HEX})",
    SEED_WORDS,
    ", ".join(f"{number}. {word}" for number, word in enumerate(SEED_WORDS.split(), 1)),
    "ábaco " * 11 + "abierto",
]
